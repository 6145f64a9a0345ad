#!/usr/bin/env bash
# Connected words from phones: the HTK Book's tutorial as far as monophones, and then `fit` on the same data.
# shellcheck source=../common.sh
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"
start "$@"
need_lexicon

sizes="2 4 8"
first_passes=10
later_passes=4
fits="fit-no-encoder fit"
if $quick; then
    sizes=2 first_passes=3 later_passes=1 fits=
fi

# Step 3, the data. $TEST_SPEAKERS are tested, or else AN4's own test speakers, or else a fifth of the speakers.
an4_test_speakers() {
    values all.tsv speaker | awk '/^(fcaw|fjlp|fvap|marh|mdms2|menk|miry|mjgm|mjwl|mmxg)$/'
}
division=()
for speaker in ${TEST_SPEAKERS:-$(an4_test_speakers)}; do
    division+=(--test "$speaker")
done
((${#division[@]})) || division=(--hold-out 0.2 --in-order)
divide . all.tsv --by speaker "${division[@]}"

# Step 2, the dictionary (HDMan).
step dictionary.txt lexicon "$lexicon" --words all.tsv

# Step 1, the grammar (HParse): any sequence of the words. Signs of the notation in a word get a backslash.
grammar() {
    awk -F'\t' '!seen[$1]++ { gsub(/[][{}<>|=$();\/* ]/, "\\\\&", $1); words = words (words ? " | " : "") $1 }
        END { print "$word = " words ";"; print "( < $word > )" }' dictionary.txt
}
[[ -f words.gram ]] || save words.gram grammar

# Steps 4 and 5, transcripts and features (HLEd, HCopy). The lexicon spells the list's words as they are needed.
step train.feats extract train.tsv -c "$recipe/hcopy.cfg"
step test.feats extract test.tsv -c "$recipe/hcopy.cfg"

# Steps 6 to 8, flat-start monophones with optional silence (HCompV, HERest). Every pass weighs all pronunciations.
step monophones-0.hmm init train.feats --lexicon dictionary.txt --states 3 --silence
step monophones-1.hmm train monophones-0.hmm train.feats --iterations "$first_passes"
step aligned.mlf align monophones-1.hmm train.feats

# More Gaussians (HHEd's MU).
models=(monophones-1)
for size in $sizes; do
    step "split-$size.hmm" split "${models[${#models[@]} - 1]}.hmm" --mixtures "$size"
    step "monophones-$size.hmm" train "split-$size.hmm" train.feats --iterations "$later_passes"
    models+=("monophones-$size")
done

for model in $fits; do
    options=(--lexicon dictionary.txt)
    [[ $model == fit ]] || options+=(--no-encoder)
    step "$model.hmm" fit train.tsv "${options[@]}" >>fit-reports.txt
    models+=("$model")
done

# Step 11, recognition and scoring (HVite, HResults).
for model in "${models[@]}"; do
    step "$model.hyp" decode "$model.hmm" test.tsv --grammar words.gram
    step "$model.errors.txt" score test.tsv "$model.hyp" --aligned
    row "$model.row" test.tsv "$model.hyp" model="$model" parameters="$(fact "$model.hmm" parameters)"
done
save results.tsv pool "${models[@]/%/.row}"
table results.tsv
