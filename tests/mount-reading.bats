#!/usr/bin/env bats
# How a mount serves its readers: side by side, and ahead of one who walks a tree.
# bats file_tags=threads
# shellcheck disable=SC2154 # common.bash sets the variables

load helpers/common

reads() { timeout 60 getfattr --absolute-names --only-values -n user.varve.reads "$mnt"; }
has_had_a_read() { (($(reads) > 0)); }
bytes_read_by() { awk '$1 == "rchar:" { print $2 }' "/proc/$1/io"; }
has_read() { (($(bytes_read_by "$1") >= $2)); }
is_stopped() { [[ $(ps -Lo state= -p "$1" | sort -u) == T ]]; }
is_idle() { [[ $(ps -Lo state= -p "$1" | sort -u) == S ]]; }
waits_for_disk() { grep -qE 'request_wait_answer|fuse_simple_request' "/proc/$daemon/task/"*/wchan; }
data_packs() { find "$store/packs" -name '*.data' -printf '%f\n' | sort; }

# Mounts the store $1 on $2 in the foreground, with any further options. Sets $daemon.
start_daemon() {
	background varve mount "$@" -f
	daemon=$!
	eventually test -e "$2/v1"
}

make_tree() {
	mkdir "$src"/{a,b,c,d}
	seq 6 | split -l 1 - "$src/a/"
	touch "$src/b/empty"
	head -c 100K /dev/urandom | tee wanted >"$src/c/f"
	head -c 400K /dev/urandom >"$src/d/f"
	snapshot
}

# Mounts a version that has $1 files of 4 MiB.
mount_large_files() {
	head -c $((4 * $1))M /dev/urandom | split -b 4M - "$src/"
	snapshot
	start_daemon "$store" "$mnt"
}

# Mounts the store, and reads enough of the version $1 in order for the daemon to read ahead.
start_walk() {
	start_daemon "$store" "$mnt"
	cat "$mnt/$1"/a/a{a..f}
}

# Walks the version $1 as far as b. Then waits until the daemon has read more than c can cost.
walk_until_c_is_prefetched() {
	local before
	start_walk "$1"
	before=$(bytes_read_by "$daemon")
	ls "$mnt/$1/b"
	eventually has_read "$daemon" $((before + 300 * 1024))
}

# Moves the one pack of data that older-packs does not name onto a disk that hangs until resume_disk.
stall_newest_pack() {
	local pack
	pack=$(comm -13 older-packs <(data_packs))
	mkdir disk.mnt
	varve snapshot disk.store "$store/packs"
	start_daemon disk.store disk.mnt
	disk=$daemon
	mount --bind "disk.mnt/v1/$pack" "$store/packs/$pack"
	kill -STOP "$disk"
	eventually is_stopped "$disk"
}
resume_disk() { kill -CONT "$disk"; }

# v2 has the files of v1 and c/stalled. v3 lacks c/f.
make_versions_with_a_stalled_file() {
	make_tree
	data_packs >older-packs
	head -c 600K /dev/urandom >"$src/c/stalled"
	snapshot
	rm "$src/c/f"
	snapshot
	stall_newest_pack
}

@test "the first files of the next directory are read before it is listed, and need no request" {
	make_tree
	walk_until_c_is_prefetched v1
	truncate -s 0 "$store"/packs/*.data
	before=$(reads)
	ls "$mnt/v1/c"
	cmp wanted "$mnt/v1/c/f"
	(($(reads) == before))
}

@test "a file that was read ahead is not served once it is erased" {
	make_tree
	rm "$src/c/f"
	snapshot
	walk_until_c_is_prefetched v1
	varve erase "$store" c/f
	ls "$mnt/v1/c"
	run -1 timeout 60 cat "$mnt/v1/c/f"
	[[ $output == *"No data available"* ]]
}

@test "nor is one that was waiting to be pushed" {
	make_versions_with_a_stalled_file
	start_walk v2
	timeout 60 ls "$mnt/v2/c"
	eventually waits_for_disk
	# The daemon goes on waiting, but erase finds the pack.
	umount -l "$store/packs/$(comm -13 older-packs <(data_packs))"
	varve erase "$store" c/f
	resume_disk
	eventually eval '! waits_for_disk'
	cmp "$src/c/stalled" "$mnt/v2/c/stalled"
	run -1 timeout 60 cat "$mnt/v2/c/f"
	[[ $output == *"No data available"* ]]
}

@test "a listing does not wait for the data of its files" {
	make_versions_with_a_stalled_file
	start_walk v2
	ls "$mnt/v2/b"
	eventually waits_for_disk
	[[ $(timeout 60 ls "$mnt/v2/c" | xargs) == "f stalled" ]]
	resume_disk
}

@test "with several volumes, a read does not wait for the files after it" {
	varve snapshot "$store" "$src"
	varve volume add "$store" second
	varve config "$store" copies 2
	make_tree
	echo next | tee "$src/c/g" >"$src/c/h"
	snapshot
	data_packs >older-packs
	head -c 600K /dev/urandom >"$src/c/stalled"
	snapshot
	stall_newest_pack
	start_walk v4
	ls "$mnt/v4/b"
	eventually waits_for_disk
	stat "$mnt"/v4/c/{g,h,stalled}
	background cat "$mnt/v4/c/f" >copy
	eventually cmp -s wanted copy
	resume_disk
}

@test "a long walk has whole directories read ahead, and the daemon keeps near it" {
	local step
	make_tree
	for step in b{1..4}; do mkdir "$src/$step" && touch "$src/$step/empty"; done
	head -c 40M /dev/urandom | split -b 256K - "$src/c/"
	snapshot
	start_walk v2
	before=$(bytes_read_by "$daemon")
	for step in b b{1..4}; do
		ls "$mnt/v2/$step"
		eventually is_idle "$daemon"
	done
	eventually has_read "$daemon" $((before + (7 << 20)))
	eventually is_idle "$daemon"
	(($(bytes_read_by "$daemon") < before + (12 << 20)))
}

@test "a look at the start of each large file reads no more of it" {
	mount_large_files 12
	before=$(bytes_read_by "$daemon")
	timeout 60 head -qc 100 "$mnt"/v1/* | cmp - <(head -qc 100 "$src"/*)
	eventually is_idle "$daemon"
	(($(bytes_read_by "$daemon") < before + (8 << 20)))
}

@test "after one large file was read whole, the next is read ahead from its start" {
	mount_large_files 2
	timeout 60 cmp "$src/aa" "$mnt/v1/aa"
	eventually is_idle "$daemon"
	before=$(bytes_read_by "$daemon")
	timeout 60 cmp -n 100 "$src/ab" "$mnt/v1/ab"
	eventually has_read "$daemon" $((before + (2 << 20)))
}

@test "large files, equal ones too, read right side by side with any number of threads" {
	local threads name reader readers
	head -c 9999999 /dev/urandom | tee "$src"/{a,b} >"$src/c"
	for name in d e f; do head -c 7M /dev/urandom >"$src/$name"; done
	snapshot
	for threads in 1 2 8; do
		start_daemon "$store" "$mnt" -j "$threads"
		readers=()
		for name in {a..f}; do
			timeout 200 cmp "$src/$name" "$mnt/v1/$name" 3>&- &
			readers+=($!)
		done
		for reader in "${readers[@]}"; do wait "$reader"; done
		varve unmount "$mnt"
	done
}

@test "several walks at once get every byte, also of split, empty and equal directories" {
	local walker walkers=()
	random-tree "$src" 3 400 --plain
	mkdir -p "$src"/many/{empty,one/same,two/same}
	seq 1500 | split -a 3 -l 1 - "$src/many/"
	seq 5000 | tee "$src/many/one/same/f" >"$src/many/two/same/f"
	snapshot
	mount_store
	for walker in 1 2 3; do
		mkdir "copy$walker"
		(timeout 200 tar c -C "$mnt/v1" . | tar x -C "copy$walker") 3>&- &
		walkers+=($!)
	done
	for walker in 1 2 3; do
		wait "${walkers[walker - 1]}"
		diff -r --no-dereference "$src" "copy$walker"
	done
}

@test "a read that waits for a stalled disk holds up no other request" {
	local reader
	echo one >"$src/f"
	mkdir "$src/d"
	touch "$src/d/name" older-packs
	snapshot
	stall_newest_pack
	mount_store
	background cat "$mnt/v1/f" >copy
	reader=$!
	eventually has_had_a_read
	[[ $(timeout 60 ls "$mnt/v1/d") == name && ! -s copy ]]
	resume_disk
	wait "$reader"
	holds copy one
}
