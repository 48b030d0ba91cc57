#!/usr/bin/env bats
# varve diff: the list of changes, --stat and -p.
# shellcheck disable=SC2154 # the helpers and run set them
# shellcheck disable=SC2317 # two_versions calls the function that each test defines

load helpers/common
load helpers/history

git_here() {
	GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1 git --git-dir="$work/git" --work-tree="$src" "$@"
}

# Publishes $src and a copy of it, runs the function $1 in it, and publishes it again.
two_versions() {
	snapshot
	cp -a "$src" old
	(cd "$src" && "$1")
	snapshot
}

# Whether two trees hold what a patch can carry. Empty directories are no part of that.
same_files() {
	local tree
	for tree in "$1" "$2"; do
		(cd "$tree" && find . -type l -printf '%p -> %l\n' -o -type f -perm -u+x -print &&
			find . -type f -exec sha256sum {} +) | sort >"$tree.files"
	done
	diff "$1.files" "$2.files"
}

@test "diff prints a letter, a tab and the path, in byte order of whole paths" {
	mkdir "$src/a" && echo 1 | tee "$src"/{a/b,a.b,a0,same,tool}
	change() { echo 2 | tee a/b a.b B && rm a0 && chmod +x tool; }
	two_versions change
	run -1 varve diff "$store" v1 v2
	output_is 'A\tB' 'M\ta.b' 'M\ta/b' 'D\ta0' 'M\ttool'
	run -0 varve diff "$store" v2 current
	[ -z "$output" ]
	run -1 varve diff "$store" v1 v2 -q
	[ -z "$output" ]
}

@test "a file that becomes a directory is deleted, and what lies below is added" {
	echo 1 >"$src/a"
	change() { rm a && mkdir a && touch a/b a.b; }
	two_versions change
	run -1 varve diff "$store" v1 v2
	output_is 'D\ta' 'A\ta.b' 'A\ta/b'
	run -1 varve diff "$store" v2 v1
	output_is 'A\ta' 'D\ta.b' 'D\ta/b'
}

@test "times, owners, modes and directories count only with --metadata" {
	mkdir "$src/kept" && touch "$src"/{kept/-time,owner,mode,-first,same}
	change() { touch -d 2001-01-01 -- kept/-time -first && chown 7 owner && chmod 600 mode && mkdir new; }
	two_versions change
	run -0 varve diff "$store" v1 v2
	run -1 varve diff "$store" v1 v2 --metadata
	output_is 'M\t-first' 'M\t.' 'M\tkept/-time' 'M\tmode' 'A\tnew' 'M\towner'
}

@test "PATH narrows the comparison to a directory or a file" {
	mkdir "$src"/{a,ab} && touch "$src"/{a,ab}/f
	change() { echo 1 | tee a/f ab/f new; }
	two_versions change
	run -1 varve diff "$store" v1 v2 ./a/
	output_is 'M\ta/f'
	run -1 varve diff "$store" v1 v2 new
	output_is 'A\tnew'
	refuses 'there is no b in v1 or v2' varve diff "$store" v1 v2 b
	refuses 'v9' varve diff "$store" v1 v9
	refuses '--patch and --json do not go together' varve diff "$store" v1 v2 -p --json
}

@test "diff reads no subtree that the versions share, and names one that is lost" {
	mkdir "$src/shared" && touch "$src/shared/f"
	snapshot
	first=("$store"/packs/*.meta)
	echo 1 >"$src/f" && snapshot
	echo 2 >"$src/f" && snapshot
	rm "${first[@]}"
	run -1 varve diff "$store" v2 v3
	output_is 'M\tf'
	run -4 varve diff "$store" v1 v3
	[[ $output == *'cannot list the top directory'* ]]
}

@test "odd names are quoted in lines, and exact with -z and --json" {
	change() { touch $'new\nline' $'\xff'; }
	two_versions change
	run -1 varve diff "$store" v1 v2
	[ "${lines[0]}" = $'A\t"new\\nline"' ]
	differs varve diff "$store" v1 v2 -z >list
	printf 'A\t%s\0' $'new\nline' $'\xff' | cmp - list
	differs varve diff "$store" v1 v2 --json >list
	jq -e '.[0] | .status == "A" and .path == "new\nline" and .before == null and .after.size == 0' list
	[ "$(jq -r '.[1].path_base64' list | base64 -d)" = $'\xff' ]
	[ "$(varve diff "$store" v1 v1 --json)" = '[]' ]
}

@test "diff and log count what git does, on random histories" {
	for seed in 1 2; do
		rm -rf "$store" "$work/git" "$src" && mkdir "$src"
		git_here init -q
		trees=("$(git_here write-tree)")
		for step in 1 2 3 4 5; do
			random-tree "$src" "$seed$step" 70 --plain
			snapshot
			git_here add -A
			trees+=("$(git_here write-tree)")
		done
		varve log "$store" --json >log.json
		for pair in 1:2 2:3 3:4 4:5 1:5 4:2; do
			old=${pair%:*} new=${pair#*:}
			git_here diff --no-renames --name-status "${trees[old]}" "${trees[new]}" | sed 's/^T/M/' >expected
			differs varve diff "$store" "$old" "$new" >found
			diff expected found
			((new != old + 1)) ||
				jq -e ".[] | select(.version == $new) | .files_changed == $(wc -l <expected)" log.json
		done
	done
}

@test "a large directory is compared across its shards, and across a split" {
	(cd "$src" && seq 900 | xargs touch)
	change() { seq 901 3000 | xargs touch; }
	two_versions change
	echo 1 >"$src/17" && rm "$src/2500" && snapshot
	differs varve diff "$store" v1 v2 >found
	seq 901 3000 | LC_ALL=C sort | sed 's/^/A\t/' | diff - found
	run -1 varve diff "$store" v2 v3
	output_is 'M\t17' 'D\t2500'
}

@test "--stat counts lines" {
	seq 5 >"$src/edited" && seq 2 >"$src/gone" && printf 'a\0' >"$src/blob"
	change() { sed -i 's/3/x\ny/' edited && rm gone && printf 'a\0b' >blob; }
	two_versions change
	run -1 varve diff "$store" v1 v2 --stat
	output_is ' blob   | binary, 2 B -> 3 B' ' edited | 3 ++-' ' gone   | 2 --' \
		' 3 files changed, 2 insertions(+), 3 deletions(-)'
	differs varve diff "$store" v1 v2 --stat --json >counts
	jq -e 'map([.binary, .lines_added, .lines_removed]) == [[true,0,0], [false,2,1], [false,0,2]]' counts
}

@test "patch applies -p: new, deleted, empty and unended files, modes, links and odd names" {
	names=('with space' 'ends ' $'new\nline' $'tab\t' $'\xff' '"quoted"' 'back\slash' '-dash' 'grüß')
	(
		cd "$src"
		seq 100 | tee long gone emptied tool to-link -- "${names[@]}" >/dev/null
		touch gone-empty filled 'empty tool'
		printf 'a\nb' | tee unended now-ended gone-unended
		printf 'a\r\nb\r\n' >crlf
		printf -- '-- a\n++ b\n' >signs
		ln -s a link && ln -s a gone-link && ln -s a to-file
	)
	change() {
		sed -i -e 3d -e 's/^90$/x/' -- long "${names[@]}"
		rm gone* to-file
		mkdir -p 'new dir/deep'
		touch new-empty 'new dir/empty too' && : >emptied
		printf 'a\nc' | tee unended filled to-file 'new dir/deep/f'
		echo >>now-ended
		printf 'a\r\nc\r\n' >crlf
		printf -- '++ c\n' >signs
		chmod +x tool 'empty tool'
		ln -sfn b link && ln -sf b to-link && ln -s c new-link
	}
	two_versions change
	cp -a old for-git
	differs varve diff "$store" v1 v2 -p >changes
	patch -d old -p1 --force --fuzz=0 <changes
	same_files old src
	git -C for-git apply --whitespace=nowarn ../changes
	same_files for-git src
}

@test "patches carry a random history forwards" {
	mkdir copy && snapshot
	for version in 2 3 4 5 6; do
		random-tree "$src" "$version" 60 --plain
		snapshot
		differs varve diff "$store" "$((version - 1))" "$version" -p >changes
		git -C copy apply --whitespace=nowarn ../changes
		same_files copy src
	done
}

@test "a patch says which files it lacks, and --text includes binary ones" {
	printf 'a\0b' >"$src/blob"
	change() { printf 'a\0c' | tee blob new-blob >/dev/null && touch empty && mkfifo pipe; }
	two_versions change
	run -1 --separate-stderr varve diff "$store" v1 v2 -p
	[[ $output == *'Binary files a/blob and b/blob differ'* && $stderr == *'lacks 3 '*--text* ]]
	patch -d old -p1 <<<"$output"
	[ "$(echo old/*)" = 'old/blob old/empty' ]
	rm old/empty
	differs varve diff "$store" v1 v2 -p --text >changes
	patch -d old -p1 <changes
	same_files old src
}

@test "-p says what to install if there is no diff program" {
	echo 1 >"$src/f"
	change() { echo 2 >f; }
	two_versions change
	refuses 'install diffutils' env PATH="$build" varve diff "$store" v1 v2 -p
}
