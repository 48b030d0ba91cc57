#!/usr/bin/env bats
# bats file_tags=plain
# shellcheck disable=SC2154 # the helpers set the variables
#
# unit/limits_test.c takes each limit of the format in turn. These run whole commands.

load helpers/common

setup() {
	common_setup
	echo kept >"$src/f"
	# The stat cache leaves out a file that is as young as the scan.
	eventually has_stat_cache
}

has_stat_cache() { snapshot && [[ -d $store/stat ]]; }

# Runs varve with the exit status $1, and requires that it keeps within 64 MiB.
frugally() {
	run "-$1" /usr/bin/time -qf %M -o "$work/memory" varve "${@:2}"
	(($(<"$work/memory") < 65536))
}

@test "disposable files that have grown to a terabyte are passed over" {
	truncate -s 1T "$store"/{stat/*,tmp/staged,version.bin,lock}
	echo new >"$src/g"
	frugally 0 snapshot "$store" "$src"
	frugally 0 verify "$store"
}

@test "a pack that has grown to a terabyte is damage, and its files still read" {
	truncate -s 1T "$store"/packs/*
	frugally 4 verify "$store"
	frugally 0 cat "$store" v1 f
	[ "$output" = kept ]
}

@test "a pack whose trailer claims a huge index is damage" {
	pack=$(echo "$store"/packs/*.meta)
	for length in '\xff\xff\xff\xff' '\x00\x00\x00\x08'; do
		printf '%b' "$length" | dd of="$pack" bs=1 seek=$(($(stat -c %s "$pack") - 36)) conv=notrunc
		frugally 4 verify "$store"
	done
	rm "$store/catalog.db"
	frugally 4 verify "$store" --repair
}

@test "a marker that has grown to a terabyte is damage" {
	truncate -s 1T "$store/varve.store"
	frugally 4 log "$store"
	frugally 0 verify "$store" --repair
}
