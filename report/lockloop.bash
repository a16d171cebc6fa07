# bash completion for lockloop(1). Flags and their choices are read from --help.
# The build fills in the kinds from common/kinds.h.
# shellcheck shell=bash

_lockloop_offer() {
	mapfile -t COMPREPLY < <(compgen "$@" -- "$cur")
}

_lockloop_offer_paths() {
	compopt -o filenames 2>/dev/null
	_lockloop_offer "$1"
}

# Completes the last word of a list with commas.
_lockloop_offer_list() {
	local before=${cur%"${cur##*,}"} cur=${cur##*,}
	_lockloop_offer -P "$before" -W "$1"
}

_lockloop_value() {
	local value=${help#*"$1"[=\[]}
	value=${value%%[]$' \n']*}
	case $1 in
	--kind) _lockloop_offer_list '%KINDS%' ;;
	--ignore) _lockloop_offer_list "${value//|/ }" ;;
	--severity) _lockloop_offer_list 'error warning note' ;;
	--format) _lockloop_offer -W 'text json sarif junit dot html' ;;
	-o) _lockloop_offer_paths -f ;;
	*)
		case ${value#=} in
		*'|'*) _lockloop_offer -W "${value//[=|]/ }" ;;
		DIR) _lockloop_offer_paths -d ;;
		N | SECONDS | ID) ;;
		*) _lockloop_offer_paths -f ;;
		esac
		;;
	esac
}

_lockloop_takes_value() {
	[[ $1 == -o || ($1 == --?* && $help == *" $1="*) ]]
}

# The words from number $1 on belong to the command that is to be run.
_lockloop_command() {
	if declare -F _command_offset >/dev/null; then
		_command_offset "$1"
	elif (($1 == COMP_CWORD)); then
		_lockloop_offer -c
	else
		_lockloop_offer_paths -f
	fi
}

_lockloop() {
	local cur=${COMP_WORDS[COMP_CWORD]} subcommand=${COMP_WORDS[1]} help i word flag
	COMPREPLY=()
	if ((COMP_CWORD == 1)); then
		_lockloop_offer -W 'run report confirm inspect --help --version'
		return
	fi
	[[ $subcommand =~ ^(run|report|confirm|inspect)$ ]] || return
	help=$("${1/#\~\//$HOME/}" "$subcommand" --help 2>/dev/null)

	# bash has split --flag=value into three words.
	for ((i = 2; i < COMP_CWORD; i++)); do
		word=${COMP_WORDS[i]}
		if [[ $word == -?* && ${COMP_WORDS[i + 1]} == = ]]; then
			flag=$word
			((i += 2))
		elif _lockloop_takes_value "$word"; then
			flag=$word
			((i += 1))
		elif [[ $subcommand =~ run|confirm && $word == -- ]]; then
			_lockloop_command $((i + 1))
			return
		elif [[ $subcommand == run && $word != -* ]]; then
			_lockloop_command "$i"
			return
		fi
		if ((i >= COMP_CWORD)); then
			cur=${cur#=}
			_lockloop_value "$flag"
			return
		fi
	done

	if [[ $cur == -* ]]; then
		_lockloop_offer -W "$(sed -n 's/^  *\(-., \)\?\(--[a-z-]*=\?\).*/\2/p' <<<"$help")"
		[[ ${COMPREPLY[0]-} != *= ]] || compopt -o nospace 2>/dev/null || :
	elif [[ $subcommand == run ]]; then
		_lockloop_command "$COMP_CWORD"
	elif [[ $subcommand == inspect && " ${COMP_WORDS[*]} " != *' --core '* ]]; then
		_lockloop_offer -W "$(compgen -G '/proc/[0-9]*' | cut -d / -f 3)"
	else
		_lockloop_offer_paths -f
	fi
}

complete -F _lockloop lockloop
