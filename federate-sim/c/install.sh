#!/usr/bin/env bash
# Builds the C library, and installs it with its header and its pkg-config and CMake files.
set -euo pipefail

usage() {
    cat <<'END'
usage: install.sh [--prefix DIR] [--profile NAME] [--from DIR]

  --prefix DIR    Where include/ and lib/ go. It may be moved later. Default: /usr/local
  --profile NAME  The Cargo profile to build with. Default: dist
  --from DIR      Builds nothing, and takes libfedmesh_c.a and libfedmesh_c.so from DIR
END
}

fail() {
    echo "install.sh: $2" >&2
    exit "$1"
}

prefix=/usr/local profile=dist from=
while (($#)); do
    case $1 in
    -h | --help) usage && exit ;;
    --prefix=* | --profile=* | --from=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
    --prefix | --profile | --from)
        [[ -n ${2-} ]] || fail 2 "$1 needs a value"
        printf -v "${1#--}" %s "$2"
        shift 2
        ;;
    *) fail 2 "unknown argument $1. See --help" ;;
    esac
done

crate=$(dirname "$(realpath "$0")")
version=$(sed -n 's/^#define FEDMESH_VERSION "\(.*\)"$/\1/p' "$crate/include/fedmesh.h")
soname=libfedmesh.so.0
system_libraries="-lpthread -ldl -lm -lrt -lutil"

if [[ -z $from ]]; then
    # Leave out the rlib, because Cargo applies link-time optimisation only when it builds none.
    # Read the output directory from Cargo's JSON messages, because the user's settings can move it.
    from=$("${CARGO:-cargo}" rustc --locked --manifest-path "$crate/Cargo.toml" --lib \
        --crate-type cdylib,staticlib --profile "$profile" --message-format json-render-diagnostics |
        sed -n 's|.*"\([^"]*\)/libfedmesh_c\.so".*|\1|p')
fi
for library in "$from"/libfedmesh_c.{a,so}; do
    [[ -f $library ]] || fail 1 "there is no $library"
done

install -D -m 644 -- "$crate/include/fedmesh.h" "$prefix/include/fedmesh.h"
install -D -m 644 -- "$from/libfedmesh_c.a" "$prefix/lib/libfedmesh.a"
install -D -m 755 -- "$from/libfedmesh_c.so" "$prefix/lib/$soname"
ln -sfn -- "$soname" "$prefix/lib/libfedmesh.so"
for template in "$crate"/package/*; do
    case $template in
    *.pc) directory=pkgconfig ;;
    *) directory=cmake/fedmesh ;;
    esac
    sed "s/@VERSION@/$version/; s/@SONAME@/$soname/; s/@SYSTEM_LIBRARIES@/$system_libraries/" "$template" |
        install -D -m 644 -- /dev/stdin "$prefix/lib/$directory/${template##*/}"
done
echo "installed fedmesh $version in $prefix"
