#!/usr/bin/env bash
# Makes the synthetic corpus in demo/audio again: eight words in eight of espeak-ng's voices, three takes each.
# Needs espeak-ng and sox.
set -euo pipefail
cd "$(dirname "$0")/audio"

declare -A voices=([m1]=en-us+m1 [m2]=en+m2 [m3]=en-gb-scotland+m3 [m7]=en-gb-x-rp+m7
    [f1]=en+f1 [f2]=en-us+f2 [f3]=en-gb-x-rp+f3 [f4]=en-us+f4)
speeds=(140 165 190)
pitches=(40 62 50)
for word in yes no up down left right stop go; do
    for speaker in "${!voices[@]}"; do
        for take in 1 2 3; do
            espeak-ng -v "${voices[$speaker]}" -s "${speeds[take - 1]}" -p "${pitches[take - 1]}" -z --stdout "$word" |
                sox -R -V1 -t wav - -b 16 --comment '' "${word}_${speaker}_$take.flac" gain -9 pad 0.08 0.08 rate 8000
        done
    done
done
