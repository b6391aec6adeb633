// SPDX-License-Identifier: GPL-2.0

//! The real programs.

mod esbuild;
mod gcc;
mod git;
mod imagemagick;
mod jvm;
mod lua;
mod memcached;
mod node;
mod postgres;
mod redis;
mod spin;
mod xz;

pub use esbuild::Esbuild;
pub use gcc::Gcc;
pub use git::Git;
pub use imagemagick::ImageMagick;
pub use jvm::Jvm;
pub use lua::Lua;
pub use memcached::Memcached;
pub use node::Node;
pub use postgres::Postgres;
pub use redis::Redis;
pub use spin::Spin;
pub use xz::Xz;
