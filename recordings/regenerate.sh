#!/bin/sh
# Makes the synthetic recordings in this folder, and their expected output, from the .txt files.
set -eu
cd "$(dirname "$0")"
wmbus_rx() { cargo run --quiet -- "$@"; }

wmbus_rx synth street.txt -o street_868.625M_1600k.cu8 \
    --mode t1,c1b,s1 --level 28,22,19 --offset -13k,8k,-4k --clock-error 0.7,0,-0.3
wmbus_rx replay street_868.625M_1600k.cu8 --format json > street.expected.jsonl

wmbus_rx synth encrypted.txt -o encrypted.sigmf-data --rate 1024k --center 868.7M \
    --mode c1,t1 --level 18,15 --offset 21k,-30k --clock-error 0,-4
wmbus_rx replay encrypted.sigmf-meta --key 00112233445566778899aabbccddeeff --format json \
    > encrypted.expected.jsonl
