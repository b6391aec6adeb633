# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Gets a Debian 12 or 13 machine as far as a working cargo. The tools, which are
# written in Rust, install everything else when they first need it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)

cache=${FLASHVM_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/flashvm}
# The tools know the checkout that they were built from, and cargo would take
# another checkout's for its own.
checkout_id=$(cksum <<<"$root" | cut -d' ' -f1)
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-$cache/target-$checkout_id}")
FLASHVM_CACHE=$(realpath -m "$cache")
export CARGO_TARGET_DIR FLASHVM_CACHE

as_root() {
	if [ "$(id -u)" -eq 0 ]; then
		"$@"
	else
		sudo "$@"
	fi
}

install_packages() {
	local package missing=()
	local apt=(env DEBIAN_FRONTEND=noninteractive
		apt-get -q -o DPkg::Lock::Timeout=300)

	for package; do
		[ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
			missing+=("$package")
	done
	[ ${#missing[@]} -gt 0 ] || return 0

	echo "Installing ${missing[*]}"
	# One unreachable third-party source fails the update, but not the install.
	as_root "${apt[@]}" update || true
	if ! as_root "${apt[@]}" install -y --no-install-recommends --no-remove "${missing[@]}"; then
		echo "Cannot install ${missing[*]}: install them yourself, and try again." >&2
		return 1
	fi
}

rust_is_new_enough() {
	local have need

	cargo --version >/dev/null 2>&1 || return 1
	have=$(rustc --version 2>/dev/null | cut -d' ' -f2)
	need=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' "$root/Cargo.toml")
	printf '%s\n' "$need" "$have" | sort --check=quiet --version-sort
}

rust_has_linters() {
	{ cargo clippy --version && cargo fmt --version; } >/dev/null 2>&1
}

add_linters() {
	command -v rustup >/dev/null &&
		timeout 120 rustup component add clippy rustfmt &&
		rust_has_linters
}

# The links put Debian's Rust ahead of an older one on PATH, without putting
# the rest of /usr/bin there too.
use_debian_rust() {
	install_packages rustc-web cargo-web rust-web-src rust-web-clippy rustfmt-web || return
	mkdir -p "$FLASHVM_CACHE/debian-rust" || return
	ln -sf -t "$FLASHVM_CACHE/debian-rust" \
		/usr/bin/{cargo,cargo-clippy,cargo-fmt,clippy-driver,rustc,rustdoc,rustfmt} || return
	PATH=$FLASHVM_CACHE/debian-rust:$PATH

	if ! rust_is_new_enough; then
		echo "Debian's $(rustc --version) is too old: upgrade rustc-web." >&2
		return 1
	fi
}

ensure_rust() {
	if command -v dpkg-query >/dev/null; then
		install_packages ca-certificates gcc libc6-dev || return
	fi
	# Once Debian's Rust is chosen it stays: a change rebuilds the kernel.
	if [ ! -e "$FLASHVM_CACHE/debian-rust/rustc" ] && rust_is_new_enough &&
		{ rust_has_linters || add_linters; }; then
		return 0
	fi
	use_debian_rust
}

# Builds all of the workspace, because the tools start one another.
# Standard output is left to the tool.
build_tools() {
	local quiet=()

	[ -t 2 ] || [ ! -d "$CARGO_TARGET_DIR/debug" ] || quiet=(--quiet)
	ensure_rust >&2 &&
		cargo build "${quiet[@]}" --manifest-path "$root/Cargo.toml" --workspace >&2
}

# run_tool CRATE [ARGUMENT...]
run_tool() {
	build_tools || exit
	exec "$CARGO_TARGET_DIR/debug/$1" "${@:2}"
}
