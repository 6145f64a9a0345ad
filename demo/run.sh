#!/usr/bin/env bash
# Trains a recogniser on six synthetic voices and scores it on two others.
set -euo pipefail
work=${1:?usage: run.sh WORK_DIR}
audio=$(dirname "$0")/audio

set -x
hmmkit prepare "$audio" --pattern '{word}_{speaker}_{take}' -o "$work/all.tsv"
hmmkit partition "$work/all.tsv" --by speaker --hold-out 0.25 -o "$work"
hmmkit fit "$work/train.tsv" -o "$work/words.hmm"
hmmkit decode "$work/words.hmm" "$work/test.tsv" -o "$work/test.hyp"
hmmkit score "$work/test.tsv" "$work/test.hyp"
