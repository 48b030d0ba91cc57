#compdef varve
# zsh completion for varve. Neither the line nor a name in a store is ever evaluated.

local word candidate description MATCH MBEGIN MEND
local -a line fields described directories match mbegin mend expl

# Takes the quotes off the words, and expands a leading ~ or variable.
for word in "${(@)words[1,CURRENT-1]}"; do
	[[ $word != \~/* ]] || word=${(q)HOME}${word#\~}
	if [[ $word == (#b)(\"|)\$(\{|)([A-Za-z_][A-Za-z0-9_]#)(\}|)(*) ]]; then
		line+=("${(P)match[3]}${(Q):-$match[1]$match[5]}")
	else
		line+=("${(Q)word}")
	fi
done
case $compstate[quote] in
\') line+=("$PREFIX") ;;
\") line+=("${(Q):-\"$PREFIX\"}") ;;
*) line+=("${(Q)PREFIX}") ;;
esac

fields=("${(@0)$('@pkgdatadir@/candidates' "$line[@]")}")
[[ $fields[2] != *=* ]] || compset -P 1 '*='
[[ $fields[2] != *.. ]] || compset -P '*..'
case $fields[1] in
files) _files ;;
directories) _files -/ ;;
words)
	for candidate description in "${(@)fields[3,-2]}"; do
		if [[ $candidate == */ ]]; then
			directories+=("$candidate")
		else
			described+=("${candidate//(#m)[\\:]/\\$MATCH}${description:+:$description}")
		fi
	done
	_wanted directories expl directory compadd -S '' -a directories
	_describe -V value described || (($#directories))
	;;
esac
