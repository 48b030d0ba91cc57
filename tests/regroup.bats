#!/usr/bin/env bats
# gc regroups old versions, so that they compress against each other.
# shellcheck disable=SC2030,SC2031,SC2154 # the helpers set variables, and each test has its own

load helpers/common
load helpers/upkeep
load helpers/ssh

gc() { varve gc "$store" "$@"; }

# Publishes the versions $1 to $2, each with one more line in the files that follow. A file starts
# as 15 KB that do not compress, and is one chunk. One thread gives the same packs in every run.
edit() {
	local version file
	for ((version = $1; version <= $2; version++)); do
		for file in "${@:3}"; do
			[[ -e $src/$file ]] || noise "$file" 15000 >"$src/$file"
			echo "line $version" >>"$src/$file"
		done
		snapshot -j 1
	done
}

# Prints how many bytes of packs the command adds, whatever it deletes.
bytes_written_by() {
	ls "$store/packs" >"$work/before"
	"$@" >&2
	find "$store/packs" -type f -printf '%f %s\n' |
		awk 'NR == FNR { old[$1]; next } !($1 in old) { sum += $2 } END { print sum + 0 }' "$work/before" -
}

# Prints the decoded size of the block from which a reader takes the source's file $1.
block_size_of() {
	python3 -c 'import hashlib, sqlite3, sys
address = hashlib.sha256(open(sys.argv[2], "rb").read()).digest()
print(*sqlite3.connect(f"file:{sys.argv[1]}?mode=ro", uri=True).execute(
    "SELECT block_size FROM objects WHERE id = ? ORDER BY pack DESC", [address]).fetchone())' "$store/catalog.db" "$1"
}

# Damages, in the pack $1, every chunk of the file $2, which does not compress.
damage_all_of() {
	python3 -c 'import pathlib, sys
path = pathlib.Path(sys.argv[1])
pack, file = bytearray(path.read_bytes()), pathlib.Path(sys.argv[2]).read_bytes()
for start in range(0, len(file), 4000):
    if (found := pack.find(file[start:start + 16])) >= 0:
        pack[found] ^= 1
path.write_bytes(pack)' "$1" "$2"
}

# bats test_tags=threads
@test "a plain gc makes history small, and a run after one more edit writes next to nothing" {
	noise steady 200000 >"$src/steady"
	edit 1 5 a b c
	cp -a "$src" "$work/v5"
	edit 6 12 a b c
	(($(pack_bytes) > 700000))
	gc
	(($(pack_bytes) < 310000))
	before=$(fingerprint)
	gc
	[[ $(fingerprint) == "$before" ]]
	echo small >"$src/new" && snapshot
	echo edit >>"$src/new" && snapshot
	(($(bytes_written_by gc) < 10000))
	verifies
	restores_as v5 "$work/v5"
	restores_as current "$src"
}

@test "later versions join the earlier ones of their file" {
	edit 1 12 a
	gc
	edit 13 24 a
	gc
	(($(cat "$store"/packs/*.data | wc -c) < 33000))
	verifies
}

@test "what a rollback needs goes back into small blocks, and history is not rewritten" {
	edit 1 3 a b c
	cp "$src/b" "$work/b"
	edit 4 12 a b c
	gc
	(($(block_size_of "$work/b") > 131072))
	varve rollback "$store" v3
	(($(bytes_written_by gc) < 100000))
	(($(block_size_of "$work/b") <= 131072))
	# Merging small packs must not leave it to the copy in the large block.
	varve restore "$store" v3 "$work/next"
	noise new 100000 >"$work/next/new"
	varve snapshot "$store" "$work/next"
	gc
	(($(block_size_of "$work/b") <= 131072))
	varve cat "$store" v3 b | cmp - "$work/b"
	verifies
}

@test "dropping most of a regrouped pack keeps the rest small" {
	edit 1 30 a b
	gc
	gc --keep-last 10
	(($(pack_bytes) < 70000))
	verifies
}

@test "nothing is regrouped while a volume is absent" {
	edit 1 12 a
	varve volume add "$store" "$work/disk" --no-rebalance
	mv "$work/disk" "$work/away"
	cp "$src/a" "$work/a"
	edit 13 13 a
	gc
	(($(block_size_of "$work/a") <= 131072))
	mv "$work/away" "$work/disk"
	gc
	(($(block_size_of "$work/a") > 131072))
	verifies
}

@test "nothing is regrouped while a volume is on another machine" {
	use_rclone
	edit 1 11 a
	cp "$src/a" "$work/a"
	edit 12 12 a
	varve volume add "$store" "rclone:disk:$work/far" --no-rebalance
	gc
	(($(block_size_of "$work/a") <= 131072))
	varve volume remove "$store" "rclone:disk:$work/far"
	gc
	(($(block_size_of "$work/a") > 131072))
}

@test "a damaged object stays where it is, and gc says so" {
	edit 1 1 a
	flip_byte "$(newest_pack data)" 100
	edit 2 14 a
	run -4 gc
	[[ $output == *"verify --repair"* ]]
	(($(pack_bytes) < 60000))
	varve cat "$store" v2 a >/dev/null
}

@test "gc exits 4 for damage in a pack that it need not rewrite" {
	publish first file
	varve config "$store" parity false
	noise bulk 1500000 >"$src/bulk"
	noise old 400000 >"$src/a"
	snapshot -j 1
	damage_all_of "$(newest_pack data)" "$src/a"
	rm "$src/a" && snapshot
	run -4 --separate-stderr gc --json
	[[ $stderr == *"verify --repair"* ]]
	jq -e '.packs_skipped == 0' <<<"$output"
}

@test "a rollback on a nearly full disk does not make gc fill it" {
	mkdir "$work/disk"
	mount -t tmpfs -o size=24m varve-test "$work/disk"
	store=$work/disk/store
	for file in {a..f}; do noise "$file" 15000 >"$src/$file"; done
	noise bulk 3000000 >"$src/bulk"
	snapshot -j 1
	cp -a "$src" "$work/v1"
	rm "$src"/* && publish file new
	gc
	(($(block_size_of "$work/v1/a") > 131072))
	varve rollback "$store" v1
	head -c $(($(stat -fc '%a * %S' "$work/disk") - 5000000)) /dev/zero >"$work/disk/filler"
	run -0 gc
	[[ $output == *"no room to regroup"* ]]
	(($(block_size_of "$work/v1/a") > 131072))
	rm "$work/disk/filler"
	gc
	(($(block_size_of "$work/v1/a") <= 131072))
	restores_as current "$work/v1"
}

# pack_bytes fails if the watcher deletes a pack under it. Inside (( )), that would fail the test.
is_small() {
	local bytes
	bytes=$(pack_bytes) && ((bytes < 100000))
}

# bats test_tags=threads
@test "a watcher regroups with no policy" {
	edit 1 34 a
	varve config "$store" watch-load 100
	background varve watch "$store" "$src"
	eventually is_small
	[[ $(versions) == "$(seq -s ' ' 34)" ]]
	verifies
}

@test "sync sends regrouped history small, whether or not it wants a whole pack" {
	edit 1 14 a b
	gc
	varve sync "$store" "$work/whole"
	(($(find "$work/whole" -name '*.data' -exec cat {} + | wc -c) < 70000))
	gc --drop v1,v2
	varve sync "$store" "$work/part" --join
	(($(find "$work/part" -name '*.data' -exec cat {} + | wc -c) < 70000))
	varve sync "$work/copy" "$work/part"
	varve verify "$work/copy"
	cmp <(varve cat "$work/copy" v5 b) <(varve cat "$store" v5 b)
}

@test "the catalog shrinks with the store" {
	mkdir "$src/many"
	seq 8000 | split -l 1 -a 4 - "$src/many/"
	snapshot
	before=$(stat -c %s "$store/catalog.db")
	rm -r "$src/many"
	publish file new
	gc --keep-last 1
	(($(cat "$store"/catalog.db{,-wal} | wc -c) < before / 4))
	verifies
}

@test "gc makes a mount follow one commit, and none of those that only move objects" {
	edit 1 11 a b c
	background varve mount "$store" "$mnt" -f -o debug 2>mount.log
	eventually test -e "$mnt/v11"
	edit 12 12 a b c
	before=$(grep -c 'NOTIFY: code=2' mount.log)
	gc
	(($(pack_bytes) < 310000))
	(($(grep -c 'NOTIFY: code=2' mount.log) == before + 1))
}
