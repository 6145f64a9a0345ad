# A grid of experiments that make runs side by side, and brings up to date when a list or a config changes:
#   make -j -f recipes/make/Makefile TRAIN=train.tsv TEST=test.tsv WORK=work
# hmmkit's outputs appear whole or not at all, so an interrupted run never leaves one that looks finished.
WORK ?= work
CONFIGS ?= lpcc mfcc
STATES ?= 5 10
export HMMKIT_JOBS ?= 1
ifeq ($(and $(TRAIN),$(TEST)),)
$(error name the lists, as in TRAIN=train.tsv TEST=test.tsv)
endif

CELLS := $(foreach config,$(CONFIGS),$(foreach states,$(STATES),$(WORK)/$(config)/$(states)))

.PHONY: all
.SECONDARY:
.SECONDEXPANSION:

all: $(CELLS:=.score)
	@awk 'FNR == 1 { print FILENAME ": " $$0 }' $^

# A config is one of hmmkit's own, or NAME.yaml in the current folder.
$(WORK)/%/train.feats: $(TRAIN) $$(wildcard $$*.yaml)
	hmmkit -q extract $< -c $*.yaml -o $@

%.start: $$(@D)/train.feats
	hmmkit -q init $< --states $(*F) --silence -o $@

%.hmm: %.start $$(@D)/train.feats
	hmmkit -q train $^ -o $@

%.hyp: %.hmm $(TEST)
	hmmkit -q decode $^ -o $@

%.score: $(TEST) %.hyp
	hmmkit -q score $^ -o $@
