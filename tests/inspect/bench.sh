#!/bin/sh
# usage: bench.sh LOCKLOOP SUBJECT
# Times `lockloop inspect` on a deadlock of 1,000 threads, beside gdb's backtraces of the same.
set -eu
lockloop=$1 subject=$2
folder=$(mktemp -d)
"$subject" crowd >"$folder/out" &
pid=$!
trap 'kill "$pid"; rm -rf "$folder"' EXIT

# Prints the median and the worst of five runs, in ms. Each must end with the status given.
measure() {
	expected=$1
	shift
	for _ in 1 2 3 4 5; do
		start=$(date +%s%N) status=0
		"$@" >"$folder/report" 2>&1 || status=$?
		echo $((($(date +%s%N) - start) / 1000000))
		[ "$status" = "$expected" ] || { cat "$folder/report" >&2; exit 1; }
	done >"$folder/times"
	sort -n "$folder/times" | sed -n '3p;5p' | xargs
}

row() {
	label=$1
	shift
	times=$(measure "$@")
	median=${times% *}
	: "${base:=$median}"
	awk -v label="$label" -v median="$median" -v worst="${times#* }" -v base="$base" \
		'BEGIN { printf "%-28s %6d %6d %7.1f\n", label, median, worst, median / base }'
}

tries=0
until "$lockloop" inspect "$pid" | grep -q 'between 1000 threads'; do
	[ $((tries += 1)) -lt 100 ] || { echo "the deadlock was not found" >&2; exit 1; }
	sleep 0.1
done

printf '%-28s %6s %6s %7s\n' "1,000 threads, ms" median worst ratio
row "inspect (target: 2000)" 66 "$lockloop" inspect "$pid"
row "inspect --threads" 66 "$lockloop" inspect --threads "$pid"
if command -v gdb >/dev/null; then
	gcore -o "$folder/core" "$pid" >/dev/null 2>&1
	row "inspect --core" 66 "$lockloop" inspect --core "$folder/core.$pid"
	row "gdb: thread apply all bt" 0 gdb -nx -batch -p "$pid" -ex 'thread apply all bt'
fi
