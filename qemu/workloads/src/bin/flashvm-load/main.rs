// SPDX-License-Identifier: GPL-2.0

//! The parts of the workloads that run in the guest.

mod churn;
mod events;
mod heap;
mod memcached;
mod pattern;
mod peak;
mod redis;
mod redis_dump;
mod responses;
mod socket;
mod wear;

use std::io::{self, BufReader};
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};
use clap::Parser;
use flashvm_workloads::data::Records;
use flashvm_workloads::digest::Digest;
use flashvm_workloads::pattern::Access;

use heap::Heap;

const PIPE_BYTES: usize = 1 << 16;

/// The guest's side of FlashVM's benchmark workloads.
#[derive(Parser)]
enum Action {
    /// Map and fill regions of 10 MiB, and unmap each when four are mapped.
    Churn { regions: usize },
    /// Print the seconds that an operation takes on 64 MiB, beside a crowd of processes.
    Costs {
        operation: events::Operation,
        crowd: usize,
    },
    /// Print a digest of standard input.
    Digest,
    /// Hibernate and resume, with discards pending.
    Hibernate,
    /// Fill some memory, read it back and exit.
    Hog { mib: usize },
    /// Print the seconds from a hog's last page fault to its death.
    LastFault,
    /// Store items in memcached, and print how many it holds.
    MemcachedStore { socket: PathBuf, items: usize },
    /// Look up random items in memcached, and print a digest of their values.
    MemcachedLookup {
        socket: PathBuf,
        items: usize,
        lookups: usize,
    },
    /// Rewrite memory in order, pass after pass, waiting for a line before and after.
    Rewrite { mib: usize, passes: u8 },
    /// Between two lines of input, read a few pages every 50 ms, and note each wait in a file.
    Service { mib: usize, responses: PathBuf },
    /// Run a command, and add its milliseconds to a file.
    Timed {
        responses: PathBuf,
        program: String,
        #[arg(allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
    /// Read memory in a pattern, waiting for a line of input before and after.
    Pattern {
        access: Access,
        /// Page the memory out first, and reclaim it through this cgroup.
        #[arg(long, value_name = "CGROUP")]
        page_out: Option<PathBuf>,
    },
    /// Run a command, and print its peak anonymous memory in MiB.
    Peak {
        program: String,
        #[arg(allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
    /// Read memory at random and write a little, waiting for a line before and after.
    ReadMostly { pages: usize },
    /// Have Redis save its data, and print a digest of the saved values.
    RedisSave { socket: PathBuf },
    /// Scan all of Redis's data, and print a digest of the values.
    RedisScan { socket: PathBuf },
    /// Store documents in Redis.
    RedisStore { socket: PathBuf, documents: usize },
    /// Write to memory and read a mapped file, both at random.
    WithFile { file: PathBuf },
}

fn hog(mib: usize) -> Result<()> {
    let pages = (mib << 20) / Records::PAGE_BYTES;
    let intact = Heap::filled(pages)?.digest() == Records::pages().digest(0..pages);
    ensure!(intact, "memory did not keep its contents");
    Ok(())
}

fn main() -> Result<()> {
    match Action::parse() {
        Action::Churn { regions } => churn::run(regions)?,
        Action::Digest => println!(
            "{}",
            Digest::of_stream(BufReader::with_capacity(PIPE_BYTES, io::stdin()))?
        ),
        Action::Costs { operation, crowd } => {
            println!("{}", events::cost(operation, crowd)?.as_secs_f64());
        }
        Action::Hibernate => events::hibernate()?,
        Action::LastFault => println!("{}", events::last_fault()?.as_secs_f64()),
        Action::Hog { mib } => hog(mib)?,
        Action::MemcachedStore { socket, items } => {
            println!("{}", memcached::Client::connect(&socket)?.store(items)?);
        }
        Action::MemcachedLookup {
            socket,
            items,
            lookups,
        } => {
            let indices: Vec<_> = Records::sample(lookups, items).collect();
            println!(
                "{}",
                memcached::Client::connect(&socket)?.look_up(&indices)?
            );
        }
        Action::Pattern { access, page_out } => pattern::run(access, page_out.as_deref())?,
        Action::Peak { program, arguments } => {
            println!("{}", peak::measure(Command::new(program).args(arguments))?);
        }
        Action::Rewrite { mib, passes } => responses::rewrite(mib, passes)?,
        Action::Service { mib, responses } => responses::serve(mib, &responses)?,
        Action::Timed {
            responses,
            program,
            arguments,
        } => responses::time(Command::new(program).args(arguments), &responses)?,
        Action::ReadMostly { pages } => wear::read_mostly(pages)?,
        Action::WithFile { file } => wear::with_file(&file)?,
        Action::RedisSave { socket } => println!("{}", redis::Client::connect(&socket)?.save()?),
        Action::RedisScan { socket } => println!("{}", redis::Client::connect(&socket)?.scan()?),
        Action::RedisStore { socket, documents } => {
            redis::Client::connect(&socket)?.store(documents)?
        }
    }
    Ok(())
}
