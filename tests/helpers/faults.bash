# For the fault sweeps.
# shellcheck disable=SC2154 # common.bash sets $top

sweep=$top/tests/faults/sweep

# Sweeps one call in $1, which is what CI has time for; or with VARVE_SWEEP=full, every call.
sample() {
	local stride=$1
	shift
	[[ ${VARVE_SWEEP-} != full ]] || stride=1
	"$sweep" --stride "$stride" --seed "${VARVE_SEED:-1}" "$@"
}
