# bash completion for varve. Neither the line nor a name in a store is ever evaluated.

# Splits the line $1 into $words, without their quotes, and leaves in $quote the one that is still
# open. It expands ~/ and plain variables. COMP_WORDS keeps the quotes, and splits at = : and @.
_varve_split() {
	local rest=$1 word='' begun='' character
	local variable='^([A-Za-z_][A-Za-z0-9_]*)|^\{([A-Za-z_][A-Za-z0-9_]*)\}' name
	words=() quote=''
	while [[ $rest ]]; do
		character=${rest:0:1} rest=${rest:1}
		if [[ $character == "$quote" ]]; then
			quote=''
		elif [[ $quote == \' ]]; then
			word+=$character
		elif [[ $character == \\ && (! $quote || $rest == [\\\$\`\"]*) ]]; then
			word+=${rest:0:1} rest=${rest:1}
		elif [[ $character == \$ && $rest =~ $variable ]]; then
			name=${BASH_REMATCH[1]}${BASH_REMATCH[2]} rest=${rest:${#BASH_REMATCH[0]}}
			word+=${!name-}
		elif [[ $quote ]]; then
			word+=$character
		elif [[ $character == [\'\"] ]]; then
			quote=$character
		elif [[ $character == [[:space:]] ]]; then
			[[ ! $begun ]] || words+=("$word")
			word='' begun=''
			continue
		elif [[ $character == \~ && ! $begun && $rest == /* ]]; then
			word=$HOME
		else
			word+=$character
		fi
		begun=yes
	done
	words+=("$word")
}

# Adds the text $1 to the replies, fit to follow the open quote $2.
_varve_reply() {
	local text=$1 special
	case $2 in
	\') text=${text//\'/"'\\''"} ;;
	\")
		for special in \\ \$ \` \"; do
			text=${text//"$special"/"\\$special"}
		done
		text=${text//!/'"\!"'}
		;;
	*) [[ ! $text ]] || printf -v text %q "$text" ;;
	esac
	# Readline takes a quote at either end for the word's own.
	[[ ! $2 || $text != "$2"* ]] || text=$2$text
	[[ ! $2 || $text != *"$2" ]] || text+=$2
	COMPREPLY+=("$text")
}

_varve() {
	local line=${COMP_LINE:0:COMP_POINT} words quote settled fields candidate i
	# Readline replaces only $2, which may be the tail of a word.
	_varve_split "${line%"$2"}"
	settled=${words[-1]}
	_varve_split "$line"
	mapfile -d '' fields < <('@pkgdatadir@/candidates' "${words[@]}")

	COMPREPLY=()
	case ${fields[0]-} in
	files) compopt -o default ;;
	directories) compopt -o dirnames ;;
	words) compopt -o nosort ;;
	esac
	for ((i = 2; i < ${#fields[@]}; i += 2)); do
		candidate=${fields[1]}${fields[i]}
		_varve_reply "${candidate:${#settled}}" "$quote"
		[[ $candidate != */ ]] || compopt -o nospace
	done
}

complete -F _varve varve
