#!/bin/sh
# Prints the first R block of the README.
awk '/^```/ { inside = ($0 == "```r" && !seen++); next } inside' README.md
