# shellcheck shell=bash
# What the tests of packages share.  Sourcing it makes $scratch, with a private
# copy of Debian's server in $scratch/root whose programs are in $bindir, and a
# git repository of the checkout's present files in $scratch/origin.

set -euo pipefail
# shellcheck source=test/env/paths.sh
source "$(dirname "${BASH_SOURCE[0]}")/../env/paths.sh"
"$checkout/test/env/packages" git
pg_config=$("$checkout/test/env/server" debian)

# These builds hardly run, so they need not be fast.
export OPTIMIZE='-O1 -g0'

scratch=$(mktemp -d)
chmod 755 "$scratch"
bindir=$("$checkout/test/env/relocate" "$pg_config" "$scratch/root")
trap '"$checkout/test/env/cluster" stop "$bindir" "$scratch/data"; rm -rf "$scratch"' EXIT

copy_sources "$scratch/origin"
git -C "$scratch/origin" init --quiet
git -C "$scratch/origin" add --all
git -C "$scratch/origin" -c user.name=test -c user.email=test@annk.invalid \
	-c commit.gpgsign=false commit --quiet --no-verify --message 'Copy the checkout'

start_server() {
	local exports
	exports=$("$checkout/test/env/cluster" start "$bindir" "$scratch/data" -c fsync=off)
	eval "$exports"
}

# Deletes every copy of the sources, then builds an index and searches it.
search_without_sources() {
	rm -rf "$scratch/origin" "$scratch/source"
	start_server
	"$bindir/psql" --no-psqlrc --set ON_ERROR_STOP=1 --file "$checkout/test/package/search.sql"
}
