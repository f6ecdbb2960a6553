#!/usr/bin/env bash
# Usage: aarch64.sh FOLDER PYTEST-ARGUMENTS...
#
# Run tests under qemu-user, with Debian's arm64 Python and PyPI's wheels. Debian's
# packages are only unpacked into the folder, so the host's stay as they are.
set -euo pipefail
top=$1 root=$1/root
shift

if [ ! -e "$top/unpacked" ]; then
    mkdir -p "$top"/apt/{lists,archives}/partial "$root"
    touch "$top/apt/status"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o Dir::State="$top/apt" -o Dir::State::status="$top/apt/status"
        -o Dir::Cache="$top/apt")
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends python3 libpython3-dev g++
    for package in "$top"/apt/archives/*.deb; do dpkg -x "$package" "$root"; done
    # Absolute links would lead out of the folder.
    find "$root" -lname '/*' -exec sh -c 'ln -sfn "$0$(readlink "$1")" "$1"' "$root" {} \;
    touch "$top/unpacked"
fi

# Scripts stand in for the programs, so that they can be started without binfmt_misc.
for program in python3 aarch64-linux-gnu-ld; do
    printf '#!/bin/sh\nexec qemu-aarch64 -L "%s" -0 "$0" "%s" "$@"\n' \
        "$root" "$root/usr/bin/$program" >"$root/usr/bin/emulated-$program"
    chmod +x "$root/usr/bin/emulated-$program"
done
python=$root/usr/bin/emulated-python3
version=$("$python" -c 'import sysconfig; print(sysconfig.get_python_version())')

# The host's Python builds the wheel, with a compiler that makes code for aarch64.
rm -rf "$top"/{dist,site}
clang="clang++ --target=aarch64-linux-gnu --sysroot=$root -I$root/usr/include/python$version"
CC=$clang CXX=$clang LDCXXSHARED="$clang -shared --ld-path=$root/usr/bin/emulated-aarch64-linux-gnu-ld" \
    python -m build -q -o "$top/dist" \
    -C--build-option="--py-limited-api=cp311 --plat-name=linux_aarch64"
python -m pip install -q --target "$top/site" --only-binary :all: --python-version "$version" \
    --platform={linux,manylinux2014,manylinux_2_28}_aarch64 "$(echo "$top"/dist/*.whl)[test]"

PYTHONPATH=$top/site "$python" -P -m pytest "$@"
