#!/usr/bin/env bats
# varve verify --repair: the catalog, the log, the packs, and healing.
# shellcheck disable=SC2154,SC2030,SC2031 # common.bash and run set the variables, for each test

load helpers/common
load helpers/upkeep

repair() { varve verify "$store" --repair "$@"; }

# Seven records: v1 to v4, a tag, a setting and the drop of v2.
make_history() {
	publish file 1 -m first
	publish file 2
	varve tag "$store" old v1
	publish file 3 -m third --tag new
	varve config "$store" compression 3
	varve gc "$store" --drop v2
	publish file 4
}

describe() { varve log "$store" --json && varve config "$store"; }

@test "a sound store needs no repair" {
	make_history
	before=$(fingerprint)
	run -0 repair --json
	jq -e '.repairs == []' <<<"$output"
	[[ $(fingerprint) == "$before" ]]
}

@test "a lost or corrupt catalog comes back with its tags, messages and drops" {
	make_history
	before=$(describe)
	lose_catalog
	run -4 varve log "$store"
	repair
	[[ $(describe) == "$before" ]]
	noise junk 50000 >"$store/catalog.db"
	repair
	[[ $(describe) == "$before" && $(versions) == "1 3 4" ]]
	echo 5 >"$src/file"
	[[ $(varve snapshot "$store" "$src") == v5 ]]
}

@test "a mount goes on through a rebuild, and keeps a dropped version that is in use" {
	noise old 300000 >"$src/file"; snapshot
	publish file new
	mount_store
	exec {fd}<"$mnt/v1/file"
	varve gc "$store" --drop v1
	lose_catalog
	repair
	varve gc "$store"
	cmp - <(noise old 300000) <&"$fd"
	exec {fd}<&-
	publish file newer
	holds "$mnt/current/file" newer
}

@test "the catalog gives back any record, or the whole log" {
	make_history
	before=$(describe)
	cp -a "$store" "$work/sound"
	for lost in 1 3 4 6 7 '[246]' '*'; do
		rm -r "$store" && cp -a "$work/sound" "$store"
		# shellcheck disable=SC2086 # it is a pattern
		rm "$store"/log/000000000$lost.rec
		repair
		lose_catalog
		repair
		[[ $(describe) == "$before" ]]
	done
}

@test "a damaged record, marker, version.bin and stat cache are all rewritten" {
	make_history
	before=$(describe)
	flip_byte "$store/log/0000000004.rec" 40
	flip_byte "$store/varve.store" 3
	echo junk | tee "$store/version.bin" "$store"/stat/*
	repair
	[[ $(od -An -tu4 "$store/version.bin") -eq 4 && $(describe) == "$before" ]]
	[[ $(varve snapshot "$store" "$src") == v4 ]]
}

@test "a number is not used again when its record is lost with the catalog" {
	make_history
	cp -a "$store" "$work/sound"
	for evidence in record signal; do
		rm -r "$store" && cp -a "$work/sound" "$store"
		lose_catalog
		if [[ $evidence == record ]]; then
			truncate -s 20 "$store/log/0000000007.rec" && rm "$store/version.bin"
		else
			rm "$store/log/0000000007.rec"
		fi
		run -0 repair
		[[ $output == *"up to v4 may have been published and lost"* ]]
		[[ $(versions) == "1 3 5" && $(varve cat "$store" current file) == 3 ]]
		lose_catalog
		repair
		[[ $(varve snapshot "$store" "$src") == v6 ]]
		restores_as v6 "$src"
	done
}

@test "old records that are lost for good cost only what was in them" {
	make_history
	lose_catalog
	flip_byte "$store/log/0000000001.rec" 30
	run -0 repair
	[[ $output == *"0000000001.rec is lost for good"*"deleted the tag old"* ]]
	[[ $(versions) == "3 4" ]]
	compgen -G "$store/damaged/0000000001.rec.*"
	mv "$src/file" "$src/renamed" && snapshot
	restores_as v5 "$src"
}

@test "a version.bin that is nonsense is no evidence of lost versions" {
	make_history
	lose_catalog
	printf junk >"$store/version.bin"
	repair
	[[ $(versions) == "1 3 4" ]]
}

# bats test_tags=threads
@test "the next snapshot heals a damaged file, in old versions too" {
	noise hurt 900000 >"$src/hurt"
	noise spared 900000 >"$src/spared"
	snapshot -j 1
	cp -a "$src" "$work/v1"
	pack=$(newest_pack data)
	rm "$src/spared" && snapshot
	rm -r "$store/parity"
	flip_byte "$pack" "$(python3 -c 'import sys
print(open(sys.argv[1], "rb").read().index(open(sys.argv[2], "rb").read(32)))' "$pack" "$src/hurt")"
	run -4 repair
	[[ $output == *"damaged	v1-v2	hurt"*"take a snapshot"* && $output != *spared* ]]
	[[ ! -e $pack ]]
	compgen -G "$store/damaged/${pack##*/}.*"
	lose_catalog
	run -4 repair
	[[ $(varve snapshot "$store" "$src" 2>notice) == v2 ]]
	grep 'nothing has changed since v2, but the store lacked some data' notice
	verifies
	restores_as v1 "$work/v1"
}

@test "a new file does not rest on a stored copy that is flipped, cut short or gone" {
	local harm first
	for harm in flip cut delete; do
		noise "$harm" 900000 >"$src/$harm"
		first=$(varve snapshot "$store" "$src" -j 1)
		pack=$(newest_pack data)
		case $harm in
		flip) flip_byte "$pack" 500000 ;;
		cut) truncate -s 500000 "$pack" ;;
		delete) rm "$pack" ;;
		esac
		cp "$src/$harm" "$src/$harm.copy"
		varve snapshot "$store" "$src" -j 1 2>warnings
		grep 'stored again.*varve verify --repair' warnings
		varve cat "$store" current "$harm.copy" | cmp - "$src/$harm"
		varve cat "$store" "$first" "$harm" | cmp - "$src/$harm"
		repair
	done
}

@test "--rehash finds damage beyond what a snapshot reads back by itself, and heals it" {
	head -c 80M /dev/urandom >"$src/large"
	snapshot -j 1
	rm "$(newest_pack data)"
	touch "$src/large"
	varve snapshot "$store" "$src" -j 1 2>warnings
	run -1 grep 'stored again' warnings
	varve snapshot "$store" "$src" --rehash 2>warnings
	grep 'stored again' warnings
	varve cat "$store" v1 large | cmp - "$src/large"
}

@test "the next snapshot heals lost shards" {
	publish a/b/file one
	rm "$store"/packs/*.meta
	run -4 repair
	[[ $output == *"1 path cannot be read, counting a directory with all its files as one"* ]]
	[[ $(varve snapshot "$store" "$src") == v1 ]]
	verifies
}

@test "a pack whose header or index is damaged loses nothing" {
	noise file 500000 >"$src/file"; snapshot
	for offset in 3 $(($(stat -c %s "$(newest_pack data)") - 50)); do
		flip_byte "$(newest_pack data)" "$offset"
		run -4 verifies
		repair
		restores_as v1 "$src"
	done
}

@test "a pack that neither the catalog nor its own index describes is set aside" {
	publish file one
	truncate -s -1 "$(newest_pack data)"
	lose_catalog
	run -4 repair
	compgen -G "$store/damaged/*.data.*"
	snapshot
	verifies
}

@test "a missing pack that turns up again is taken back" {
	publish file one
	pack=$(newest_pack data)
	mv "$pack" "$work/pack"
	run -4 repair
	mv "$work/pack" "$pack"
	repair
}

@test "what cannot be healed can be dropped" {
	publish file one
	rm "$store"/packs/*
	publish file two
	run -4 repair
	varve gc "$store" --drop v1
	verifies
}

two_copies() {
	varve snapshot "$store" "$src"
	varve volume add "$store" "$work/disk"
	varve config "$store" copies 2
	varve volume rebalance "$store"
	noise file 500000 >"$src/file"; snapshot
}

# bats test_tags=threads
@test "a bad copy, of a pack or a record, is replaced from a good one" {
	two_copies
	before=$(fingerprint)
	flip_byte "$(newest_pack data)" 1000
	rm "$(newest_pack meta)"
	flip_byte "$work/disk/log/0000000001.rec" 30
	run -4 varve verify "$store" --json
	jq -e '.files == [] and ([.problems[].type] | sort) == ["log", "pack", "pack"]' <<<"$output"
	lose_catalog
	rm "$(newest_record)"
	repair
	[[ $(fingerprint) == "$before" ]]
}

@test "two copies that are damaged in different places make one whole" {
	two_copies
	pack=$(newest_pack data)
	flip_byte "$pack" 1000
	flip_byte "$work/disk/packs/${pack##*/}" 490000
	repair
	restores_as current "$src"
}

@test "records that an absent volume may have are not given up unasked" {
	two_copies
	lose_catalog
	rm "$(newest_record)"
	mv "$work/disk" "$work/away"
	refuses "bring it back, or repair with --accept-loss" repair
	run -2 repair --accept-loss
	[[ $(versions) == "1 3" ]]
}

@test "lost data is fetched from a remote that the store knows, or is told of" {
	noise file 500000 >"$src/file"
	publish a/b/deep text
	cp -a "$store" "$work/stranger"
	varve sync "$store" "$work/remote"
	rm "$store"/packs/* "$work"/stranger/packs/*
	run -0 repair
	[[ $output == *"lost objects from $work/remote"* ]]
	restores_as v1 "$src"
	store=$work/stranger
	run -4 repair
	run -2 repair --from "$work/nowhere"
	repair --from "$work/remote"
	restores_as v1 "$src"
}

@test "a lazy store is rebuilt and collected without fetching or deleting what it borrows" {
	noise file 500000 >"$src/file"; snapshot
	publish other text
	varve sync "$store" "$work/remote"
	before=$(find "$work/remote" -path '*packs*' -type f | sort)
	store=$work/lazy
	varve sync "$store" "$work/remote" --lazy
	lose_catalog
	run -0 repair
	[[ $output == *"only a remote holds"* ]]
	varve gc "$store" --keep-last 1
	(($(pack_bytes) < 10000))
	[[ $(find "$work/remote" -path '*packs*' -type f | sort) == "$before" ]]
	restores_as v2 "$src"
}

@test "a store that has merged goes on after losing its newest record" {
	publish ours 1
	varve sync "$store" "$work/remote"
	mkdir "$work/theirs" && echo 2 >"$work/theirs/file"
	varve snapshot "$work/other" "$work/theirs" --into theirs
	varve sync "$work/other" "$work/remote" --join
	varve sync "$store" "$work/remote"
	publish ours lost
	lose_catalog; rm "$(newest_record)"
	repair
	publish ours 5
	[[ $(versions) == "1 2 4 5" ]]
	varve sync "$store" "$work/remote"
	varve sync "$work/other" "$work/remote"
	[[ $(varve cat "$work/other" current ours) == 5 && $(varve cat "$store" current theirs/file) == 2 ]]
}
