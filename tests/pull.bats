#!/usr/bin/env bats
# shellcheck disable=SC2154 # the helpers set the variables
# Bringing other writers' changes into a source.

load helpers/common
load helpers/sync
load helpers/two-way

@test "a pull makes the source equal to current: files, links, types, modes and deletions" {
	put ann keep 0; put ann edit 0; put ann gone/deep/f 0; put ann to-dir 0; put ann to-file/f 0
	start_pair
	put ann edit 1; put ann new/deep/f 1; rm -r ann/gone ann/to-dir ann/to-file
	put ann to-dir/f 1; put ann to-file 1; ln -s /nowhere ann/link; mkfifo ann/fifo; mkdir -m 500 ann/empty
	chmod 700 ann/keep; setfattr -n user.note -v hello ann/edit
	exchange ann bob
	are_equal ann bob
	[ "$(getfattr --only-values -n user.note bob/edit)" = hello ]
	varve status bob.store bob
}

@test "a pull publishes no change of its own, and the next has nothing to do" {
	put ann f 0; put ann d/g 0
	start_pair
	put ann f 1; share ann; sync_once bob
	root=$(root_of bob)
	pull bob
	reported '.written == 1 and .deleted == 0'
	[ "$(root_of bob)" = "$root" ]
	exchange bob ann bob
	versions=$(versions_of ann)
	exchange ann bob ann
	[ "$(versions_of ann)" = "$versions" ]
	put ann f 2; rm -r ann/d; exchange ann bob
	shows bob f=2
}

@test "status and sync say when the source is behind" {
	put ann f 0
	start_pair
	put ann f 1; share ann
	varve sync bob.store "$remote" 2>&1 | grep behind
	varve status bob.store bob 2>&1 | grep "behind.*varve pull"
	pull bob
	run -0 varve status bob.store bob
	[[ $output != *behind* ]]
}

@test "-n lists the plan, with the conflict that an unpublished edit will make, and changes nothing" {
	put ann both 0; put ann gone 0; put ann mode 0
	start_pair
	put ann both ann; touch -d 2001-01-01 ann/both; rm ann/gone; put ann d/new 1; chmod 600 ann/mode
	share ann; sync_once bob
	put bob both bob; cp -a bob before; versions=$(versions_of bob)
	run -0 --separate-stderr varve pull bob.store bob -n
	[ "$output" = $'A\tboth.conflict-ann\nA\td/\nA\td/new\nm\tmode\nD\tgone' ]
	pull bob -n
	reported '.plan[1] == {action: "add", path: "d", directory: true}'
	are_equal before bob
	[ "$(versions_of bob)" = "$versions" ]
}

@test "a pulled conflict copy stands for the loser: deleting it settles the conflict" {
	start_conflict
	[ "$(conflicts_of ann)" = 1 ]
	rm bob/f.conflict-ann; exchange bob ann
	shows ann f=bob
	are_equal ann bob
	[ "$(conflicts_of ann)" = 0 ]
}

@test "editing a pulled copy makes it a real file, and moving it over the winner chooses it" {
	start_conflict
	put bob f.conflict-ann edited; exchange bob ann
	shows ann f=bob f.conflict-ann=edited
	[ "$(conflicts_of ann)" = 0 ]
	put ann g ann; touch -d 2001-01-01 ann/g; put bob g bob; publish bob; exchange ann bob ann
	mv ann/g.conflict-ann ann/g; exchange ann bob
	shows bob f=bob f.conflict-ann=edited g=ann
	are_equal ann bob
}

@test "work on the winner leaves a pulled copy, a touch settles it, and opposite choices lose nothing" {
	start_conflict
	put ann f more; exchange ann bob
	shows bob f=more f.conflict-ann=ann
	rm ann/f.conflict-ann; publish ann; mv bob/f.conflict-ann bob/f; publish bob
	exchange ann bob ann
	shows ann f=more f.conflict-ann=ann
	touch bob/f; publish bob; exchange bob ann
	shows ann f=more
	are_equal ann bob
}

@test "a snapshot says what a change to the winner does to a pulled copy" {
	start_conflict
	put bob f more
	varve snapshot bob.store bob 2>&1 | grep 'keeps the other change to f; .* delete its conflict copy'
	shows bob f=more f.conflict-ann=ann
	touch -d 2020-01-01 bob/f
	varve snapshot bob.store bob 2>&1 | grep 'settles the conflict at f'
	shows bob f=more
}

@test "deleting the winner gives the name to a pulled copy, until that is deleted too" {
	start_conflict
	rm bob/f
	varve snapshot bob.store bob 2>&1 | grep 'keeps the other change to f'
	shows bob f=ann
	rm bob/f.conflict-ann; exchange bob ann
	run -0 varve ls ann.store current
	[ -z "$output" ]
	[ -z "$(ls ann)" ]
}

@test "a mistyped directory or an old copy is refused, and a moved one is not" {
	put ann f 0; put ann d/g 0; put ann h 0
	start_pair
	put other x 0; cp -a bob before-new
	put ann d/new 1; exchange ann bob
	cp -a bob before-edit; put before-edit d/g old; touch -d 2001-01-01 before-edit/d/g
	versions=$(versions_of bob)
	for wrong in other before-edit before-new; do
		exits 2 varve pull bob.store $wrong -n
		run -2 varve pull bob.store $wrong
		[[ $output == *"not the directory that this store last read"* ]]
	done
	[ "$(versions_of bob)" = "$versions" ]
	mv bob moved; rm moved/h; put moved f 2
	varve pull bob.store moved
	shows bob f=2 d/g=0 d/new=1
}

@test "a watcher that pulls refuses a mistyped directory or an old copy too" {
	put ann f 0; put ann d/g 0; put ann h 0
	start_pair
	put other x 0; cp -a bob older; mkdir point
	put ann d/new 1; exchange ann bob
	versions=$(versions_of bob)
	for wrong in other older; do
		run -2 timeout 60 varve watch bob.store $wrong --sync "$remote" --pull
		[[ $output == *"not the directory that this store last read"* ]]
		run -2 timeout 60 varve mount bob.store point -f --watch $wrong --sync "$remote" --pull
		[[ $output == *"not the directory that this store last read"* ]]
	done
	[ "$(versions_of bob)" = "$versions" ]
}

@test "a watcher that pulls refuses a source that a killed pull has half filled" {
	put ann f 0; put ann g 0; put ann h 0
	start_pair
	rm -r bob
	run -137 strace -qq -o trace -e trace=renameat2 -e inject=renameat2:signal=KILL:when=2 \
		varve pull bob.store bob
	run -2 timeout 60 varve watch bob.store bob --sync "$remote" --pull
	[[ $output == *"has not finished filling"* ]]
	pull bob
	shows bob f=0 g=0 h=0
}

@test "the snapshot that a pull takes settles no conflict" {
	put ann f 0
	start_pair
	put ann f ann; touch -d 2001-01-01 ann/f; share ann; put bob f bob; share bob
	put bob f typing-on; pull bob
	shows bob f=typing-on f.conflict-ann=ann
}

@test "saving again beside a watcher settles no conflict, and a touch does" {
	put ann f 0
	start_pair
	put ann f ann; touch -d 2001-01-01 ann/f; share ann; put bob f bob; share bob
	put bob f typing-on
	background varve watch bob.store bob 2>log
	eventually shows bob f=typing-on f.conflict-ann=ann
	eventually grep 'f is still in conflict' log
	touch -d 2100-01-01 bob/f
	eventually shows bob f=typing-on
}

@test "excluded files are neither replaced nor deleted, and excluding one deletes it nowhere" {
	put ann d/f 0; put ann late 0; put ann own 0
	start_pair
	varve config bob.store exclude $'*.key\nlate'; varve config ann.store exclude own
	put bob d/my.key mine; put bob a.key mine; put ann a.key theirs; rm -r ann/d
	exchange ann bob ann bob
	[ "$(cat bob/d/my.key bob/a.key bob/late bob/own | xargs)" = "mine mine 0 0" ]
	[ ! -e bob/d/f ]
	shows ann a.key=theirs late=0 own=0
}

@test "a file that is excluded before its writer has heard of another is not deleted" {
	put ann gone 0; put ann d/own 0; put ann edited 0; put ann build/x 0; put ann build/y 0
	exchange ann bob
	put ann edited 1; publish ann
	varve config ann.store exclude $'own\nedited\nbuild'
	rm ann/gone; publish ann
	put ann later 0; publish ann
	exchange ann bob
	shows ann d/own=0 edited=0 build/x=0 build/y=0 later=0
	are_equal shown bob

	rm bob/d/own ann/build/y; varve config ann.store exclude own
	exchange ann bob ann
	shows ann edited=1 build/x=0 later=0
	are_equal shown bob
	sync_once new --latest
	[ "$(root_of new)" = "$(root_of ann)" ]
}

@test "after any number of exclusions, a writer that hears of no one still deletes" {
	put ann f 0; touch ann/{1..3000}.o; publish ann
	varve config ann.store exclude '*.o'
	share ann
	exchange bob
	rm ann/f; share ann
	exchange bob
	[ ! -e bob/f ]
}

@test "excluding a file that was edited leaves the others what they have, and no stale copy" {
	put ann own 0; put ann pulled 0; put bob theirs 0
	exchange ann bob carl ann
	put ann pulled 1; exchange ann bob ann
	put ann own 1; put ann theirs 1; publish ann
	varve config ann.store exclude $'own\ntheirs\npulled'
	exchange ann bob
	shows bob own=0 theirs=0 pulled=1
	are_equal shown bob
}

@test "a copied store that excludes a file deletes it nowhere" {
	put ann d/kept 0; put ann gone 0
	start_pair
	cp -a ann twin; cp -a ann.store twin.store
	put ann f 1; share ann
	varve config twin.store exclude d; rm twin/gone; share twin
	grep 'new writer' warnings
	sync_once twin; exchange bob
	shows bob d/kept=0 f=1
}

@test "a pulled ignore file may exclude more, but never less" {
	put ann .varveignore secret
	start_pair
	put bob secret mine
	printf 'secret\n*.o\n' >ann/.varveignore; exchange ann bob
	cmp ann/.varveignore bob/.varveignore
	for text in '*.o\n' 'secret\n*.o\n!sec*\n'; do
		printf '%b' "$text" >ann/.varveignore; exchange ann; sync_once bob; pull bob
		reported '.refused == 1'
		grep 'excluded now' warnings
	done
	rm ann/.varveignore; exchange ann bob bob
	exits 2 varve ls bob.store current secret
}

@test "nothing is written through a symlink or a hard link" {
	put ann d/f 0; put ann linked 0
	start_pair
	mkdir outside; ln bob/linked outside/linked; rm -r bob/d; ln -s ../outside bob/d
	publish bob; put ann d/f 1; chmod 600 ann/linked
	exchange ann bob
	[ "$(cat bob/d/f)" = 1 ]
	[ "$(ls outside)" = linked ]
	[ "$(stat -c %a outside/linked bob/linked | xargs)" = "644 600" ]
	[ "$(readlink bob/d.conflict-bob)" = ../outside ]
}

@test "a file that is open for writing is put off, and what is then written survives" {
	put ann f 0
	start_pair
	put ann f ann; touch -d 2001-01-01 ann/f; share ann; sync_once bob
	exec {fd}>>bob/f
	run -3 varve pull bob.store bob
	[[ $output == *"open for writing"* ]]
	echo late >&"$fd"; exec {fd}>&-
	pull bob
	[ "$(cat bob/f bob/f.conflict-ann | xargs)" = "0 late ann" ]
}

@test "a write just before the swap is noticed, and the file is put back" {
	put ann f 0
	start_pair
	put ann f ann; share ann; sync_once bob
	cp -p bob/f old
	# The first rename is within the staging directory. The write keeps the size and the time.
	strace -qq -o trace -e trace=renameat2 -e inject=renameat2:signal=STOP:when=1 \
		varve pull bob.store bob &
	tracer=$!
	eventually grep -q 'stopped by SIGSTOP' trace
	put bob f 9; touch -r old bob/f
	kill -CONT "$(pgrep -P "$tracer")"
	wait "$tracer" || [ $? = 3 ]
	[ "$(grep -c RENAME_EXCHANGE trace)" = 2 ]
	[ "$(cat bob/f)" = 9 ]
	[ ! -e bob/.varve-pull ]
}

@test "a displaced file that a killed pull left is brought back if the store lacks it" {
	put ann f 0
	start_pair
	put bob .varve-pull/old-0123456789abcdefnotes unsaved; put bob .varve-pull/old-0123456789abcdeff 0
	put bob .varve-pull/new-0123456789abcdefg half
	pull bob
	shows bob f=0 notes.recovered=unsaved
	[ ! -e bob/.varve-pull ]
}

@test "set-ID bits, owners, devices and privileged attributes arrive only on request" {
	[[ $EUID == 0 ]] || skip "needs root"
	put ann f 0; chown 1234:1234 ann/f; chmod 6755 ann/f; setfattr -n trusted.x -v 1 ann/f; mknod ann/null c 1 3
	start_pair
	[ "$(stat -c '%a %u' bob/f)" = "755 0" ]
	[ -z "$(getfattr -d -m '^trusted' bob/f)" ]
	[ ! -e bob/null ]
	[ "$(varve ls bob.store current f --json | jq -c '[.. | .uid? // empty]')" = '[1234]' ]
	pull bob --all-metadata
	[ "$(stat -c '%a %u' bob/f)" = "6755 1234" ]
	[ "$(getfattr --only-values -n trusted.x bob/f)" = 1 ]
	[ -c bob/null ]
}

@test "a new directory is filled, and is not taken for a deletion of everything" {
	put ann f 0; put ann d/g 0; publish ann
	varve pull ann.store elsewhere
	are_equal ann elsewhere
	shows ann f=0 d/g=0
	rm -r elsewhere/*; varve pull ann.store elsewhere
	[ -z "$(varve ls ann.store current)" ]
}

@test "a directory is the source from its first pull on, and emptying it is warned of" {
	put ann f 0; put ann g 0
	start_pair
	rm bob/f bob/g
	run -0 varve pull bob.store bob
	[[ $output == *"bob is empty, which deletes"*"from v2"*"own changes as v3"* ]]
	[ -z "$(ls bob)" ]
	[ "$(varve cat bob.store v2 f)" = 0 ]
}

@test "a disk that a first pull filled is missed once it is unmounted" {
	[[ $EUID == 0 ]] || skip "needs root"
	put ann f 0; share ann; sync_once bob
	timeout 60 mount -t tmpfs none "$mnt"
	varve pull bob.store "$mnt"
	timeout 60 umount "$mnt"
	run -2 varve pull bob.store "$mnt"
	[[ $output == *"not mounted"* && -z $(ls "$mnt") ]]
	shows bob f=0
}

@test "with --into a pull brings that subtree alone" {
	put ann shared/f 1; put ann private 1; share ann
	create_store bob; sync_once bob; pull bob --into shared
	[ "$(ls bob)" = f ]
	put bob f 2; publish bob --into shared
	shows bob shared/f=2 private=1
}

@test "a rollback keeps what was pulled since" {
	put ann a 1; share ann
	put bob b 1; exchange bob ann
	put ann a 2; publish ann
	varve rollback ann.store v1
	shows ann a=1 b=1
}

@test "a pull writes a rollback into the source, once, and keeps what has changed since" {
	put ann a 1; put ann b 1; put ann d/gone 1
	start_pair
	varve tag ann.store good current
	put ann a 2; publish ann
	varve tag ann.store fair current
	put ann b 2; put ann e/new 2; rm -r ann/d; exchange ann bob ann
	varve rollback ann.store fair; varve rollback ann.store good
	put ann b unsaved
	pull ann -n
	reported 'any(.plan[]; .path == "a")'
	[ "$(cat ann/a)" = 2 ]
	pull ann
	grep 'ann/b is left as it is' warnings
	exchange ann bob
	shows bob a=1 b=unsaved d/gone=1
	are_equal ann bob
	rm ann/d/gone; pull ann
	shows ann a=1 b=unsaved
}

@test "a pull after a rollback keeps a file that the store has lost" {
	put ann f 1; publish ann
	ls ann.store/packs/*.data >before
	seq 100000 | tee ann/lost >expected; publish ann
	pack=$(printf '%s\n' ann.store/packs/*.data | grep -vxFf before)
	put ann f 2; publish ann
	rm "$pack"
	varve rollback ann.store v1
	pull ann
	grep 'ann/lost is left as it is.*only copy' warnings
	cmp expected ann/lost
	[ "$(cat ann/f)" = 1 ]
}

@test "a pull says when a rollback reaches beyond its directory" {
	put ann f 1; publish ann --into ann
	put other f 1; varve snapshot ann.store other --into other
	put ann f 2; publish ann --into ann
	varve rollback ann.store v2
	pull ann --into ann
	run -1 grep outside warnings
	put other f 2; varve snapshot ann.store other --into other
	varve rollback ann.store v2
	pull ann --into ann
	grep 'also changed files outside ann' warnings
}

@test "a watcher that pulls writes a rollback into the source" {
	put ann f 1; publish ann; put ann f 2; exchange ann
	background varve watch ann.store ann --sync "$remote" --pull
	put ann f 3
	eventually shows ann f=3
	varve rollback ann.store v1
	eventually grep -qx 1 ann/f
	put ann g 1
	eventually shows ann f=1 g=1
}

@test "a removed writer's files go, but what was adopted from it or replaced by it stays so" {
	put ann deleted 0
	start_pair
	put bob adopted 1; exchange bob ann
	put bob adopted 2; put bob unseen 1; rm bob/deleted; share bob; sync_once ann
	varve writer remove ann.store bob
	shows ann adopted=1
	sync_once ann; sync_once new --latest
	[ "$(root_of new)" = "$(root_of ann)" ]
	sync_once bob; put bob returned 1; share bob; sync_once ann
	[ "$(varve cat ann.store current returned)" = 1 ]
}

@test "a rollback goes back to what was pulled since, even where that was then spoilt" {
	put ann mine 0; put ann edited 0; put ann d/deleted 0; put ann d/lost 0
	start_pair
	varve tag ann.store good current
	put bob edited bob; put bob new/f bob; put bob new/g bob; put bob brief bob
	exchange bob ann
	rm ann/d/lost; exchange ann bob
	rm -r bob/brief bob/d; exchange bob ann
	put ann mine bad; put ann edited bad; put ann new/f bad; mv ann/new ann/new.locked
	exchange ann bob ann
	varve rollback ann.store good
	exchange ann bob
	shows bob mine=0 edited=bob new/f=bob new/g=bob d/lost=0
	are_equal shown bob
	are_equal ann bob
}

@test "a directory that becomes a mount point, which is left out, is deleted nowhere" {
	put ann d/kept 0; put ann gone 0
	exchange ann bob
	mount -t tmpfs varve-test ann/d || skip 'cannot mount a tmpfs'
	put ann d/private 0; rm ann/gone
	pull ann -x; sync_once ann
	put bob d/new 1; exchange bob
	sync_once ann; pull ann -x; sync_once ann
	inside=$(ls ann/d)
	umount ann/d
	[ "$inside" = private ]
	exchange bob
	shows bob d/kept=0 d/new=1
	are_equal shown bob
}
