# SPDX-License-Identifier: GPL-2.0

# The Rust files are part of the crate in mm/flashvm/.
obj-y += disk.o
