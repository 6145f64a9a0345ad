#!/usr/bin/env bash
# Park and Un, "On the use of a parallel-branch subunit model in continuous HMM...": Tables 1, 2 and 3.
# shellcheck source=../common.sh
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"
protocol=2
start "$@"
need_lexicon

# Table 1's sizes; the branches of Tables 2 and 3; and Table 3's cells, as branches by mixtures.
single="1 2 3 4 6 9 12 15"
branches="2 3 4 5"
parallel="$(grid "$branches" "1 2 3 4" | tr ' \n' 'x ') 2x6 2x9"
silence=4 # Gaussians in a state of silence, in every model, so that only the phones differ between rows.
training=(--method viterbi --recluster --tolerance 0.02 --max-iterations 10)
if $quick; then
    single="1 2" branches=2 parallel=2x1
    training=(--method viterbi --recluster --iterations 2)
fi

# $TEST_SPEAKERS are tested, or else the first fifth of the speakers.
division=()
for speaker in ${TEST_SPEAKERS-}; do
    division+=(--test "$speaker")
done
((${#division[@]})) || division=(--hold-out 0.2 --in-order)
divide . all.tsv --by speaker "${division[@]}"
step train.feats extract train.tsv -c parallel-branch
step test.feats extract test.tsv -c parallel-branch

# The paper's vocabulary had 1,036 words. Ours has the test words, and then training words in the list's order.
step vocabulary.txt lexicon "$lexicon" --words test.tsv --fill train.tsv 1036
step training.txt lexicon "$lexicon" --words train.tsv
# Starved models give sharp scores, so a large vocabulary gets a wider beam than the default.
beam=$(($(wc -l <vocabulary.txt) > 100 ? 160 : 0))

recognise() {
    local name=$1 table=$2 branches=$3 mixtures=$4
    step "$name.hmm" train "$name.0.hmm" train.feats "${training[@]}"
    step "$name.hyp" decode "$name.hmm" test.feats --lexicon vocabulary.txt --nbest 2 --beam "$beam"
    row "$name.row" test.tsv "$name.hyp" table="$table" branches="$branches" mixtures="$mixtures" \
        parameters="$(fact "$name.hmm" parameters)"
}

single_branch() {
    step "single/$1.linear.hmm" init train.feats --lexicon training.txt --states 3 --silence --mixtures "$1"
    step "single/$1.0.hmm" split "single/$1.linear.hmm" train.feats --silence-mixtures "$silence"
    recognise "single/$1" 1 1 "$1"
}

# Each size adds one branch to the trained model of the size before.
by_likelihood() {
    local previous=single/1.hmm count
    for count in $branches; do
        step "likelihood/$count.0.hmm" split "$previous" train.feats --branches "$count" --by likelihood
        recognise "likelihood/$count" 2 "$count" 1
        previous=likelihood/$count.hmm
    done
}

# M branches come from the single-branch model with M mixtures.
by_mixture() {
    local count=${1%x*} mixtures=${1#*x}
    step "mixture/$1.0.hmm" split "single/$count.hmm" train.feats --branches "$count" --by mixture \
        --mixtures "$mixtures" --silence-mixtures "$silence"
    recognise "mixture/$1" 3 "$count" "$mixtures"
}

branched() {
    if [[ $1 == likelihood ]]; then by_likelihood; else by_mixture "$1"; fi
}

grid "$single $branches" | sort -nru | cells single_branch
grid "likelihood $parallel" | cells branched
rows=()
append_lines rows < <({ grid single "$single" && grid likelihood "$branches" && grid mixture "$parallel"; } | tr ' ' /)
save results.tsv pool "${rows[@]/%/.row}"
table results.tsv

comparisons() {
    local count shape
    printf 'by_mixture\trival\terrors\trival_errors\tp_value\n'
    for count in $branches; do
        compare test.tsv "mixture/${count}x1.hyp" "likelihood/$count.hyp" "${count}x1\tby likelihood"
    done
    for shape in $parallel; do
        compare test.tsv "mixture/$shape.hyp" "single/${shape#*x}.hyp" "$shape\t1x${shape#*x}"
        count=$((${shape%x*} * ${shape#*x}))
        [[ ! -f single/$count.hyp ]] || compare test.tsv "mixture/$shape.hyp" "single/$count.hyp" "$shape\t1x$count"
    done
    # The paper's best model against its best with one branch.
    $quick || compare test.tsv mixture/2x9.hyp single/12.hyp "2x9\t1x12"
}
save comparisons.tsv comparisons
echo
table comparisons.tsv
$quick && exit

# Table 3 as lines, each of which starts from its model in Table 1.
by_branches() {
    awk -F'\t' 'NR == 1 || ($1 != 2 && $3 <= 4)' results.tsv
}
save branches.tsv by_branches
figure figure.png branches.tsv --x branches --series mixtures
