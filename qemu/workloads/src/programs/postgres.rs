// SPDX-License-Identifier: GPL-2.0

//! PostgreSQL answers a mix of queries on a table in its shared buffers.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use flashvm_kbuild::command::{Run, as_root};

use crate::data::log::Log;
use crate::digest::Digest;
use crate::pins::Pins;
use crate::{Job, Mib, Order, Workload, cache, script};

const LOAD: &str = include_str!("../../programs/tickets-load.sql");
const QUERIES: &str = include_str!("../../programs/tickets-queries.sql");

const SEED: u64 = 7;
const CORPUS_BYTES: usize = 256 << 10;

/// The buffers outsize the table, so that none is evicted. Nothing is written
/// back, vacuumed or done in parallel, as that would follow the clock or the machine.
const SETTINGS: &str = "
listen_addresses = ''
max_connections = 8
shared_buffers = 144MB
huge_pages = off
dynamic_shared_memory_type = mmap
wal_level = minimal
wal_buffers = 256kB
max_wal_senders = 0
fsync = off
checkpoint_timeout = 1d
bgwriter_lru_maxpages = 0
autovacuum = off
max_parallel_workers_per_gather = 0
max_parallel_maintenance_workers = 0
jit = off
";

/// Defines `unprivileged`, which runs a command in an empty environment and not as
/// root, whom the server refuses. In root's place comes `nobody`, with root's
/// access to files, since the cache may lie in a private home directory.
const UNPRIVILEGED: &str = r#"unprivileged() {
    set -- env -i PATH=/usr/bin:/bin "$@"
    [ "$(id -u)" != 0 ] || set -- setpriv --reuid=nobody --regid=nogroup --clear-groups \
        --securebits=+no_setuid_fixup --inh-caps=+dac_override --ambient-caps=+dac_override "$@"
    "$@"
}"#;

/// Makes `cluster.tar`, with the programs in `$1`. The old log and the two
/// template databases are left out: they are most of a new cluster.
const MAKE_CLUSTER: &str = r#"
unprivileged "$1/initdb" --pgdata=data --username=postgres --auth=trust \
    --no-locale --encoding=SQL_ASCII --wal-segsize=1 --no-sync
unprivileged "$1/pg_resetwal" data
mv corpus postgresql.conf data
rm -r data/base/1 data/base/4
tar -cf cluster.tar -C data .
rm -r data
"#;

/// Reaches the server whose data directory is `$data`, and no other.
const CLIENT_OPTIONS: &str = "--host=\"$data\" --username=postgres --no-psqlrc \
    --quiet --no-align --tuples-only --set=ON_ERROR_STOP=1";

pub struct Postgres;

impl Workload for Postgres {
    fn name(&self) -> &str {
        "postgres"
    }

    /// The client, and the server's libraries. ICU's has a number in its name,
    /// so it comes with its tools.
    fn packages(&self) -> &[&str] {
        &["postgresql-client", "libxml2", "icu-devtools"]
    }

    fn order(&self) -> Order {
        Order::Random
    }

    fn footprint(&self) -> Mib {
        Mib(142)
    }

    fn build(&self) -> Result<Job> {
        let major = major_version()?;
        let programs = format!("usr/lib/postgresql/{major}/bin");
        let server_programs = unpack_server(&major)?.join(&programs);
        let server = server_programs.join("postgres");
        let client = Path::new("/").join(&programs).join("psql");
        let queries = cache::file("tickets-queries.sql", QUERIES.as_bytes())?;
        let psql = |file: &Path| -> Result<String> {
            Ok(format!(
                "env -i HOME=\"$data\" {} {CLIENT_OPTIONS} --file {}",
                script::quote(&client)?,
                script::quote(file)?
            ))
        };

        // The data directory is in `/dev/shm` because that swaps. It goes with the server.
        let start = script::serve(&format!(
            "{{ unprivileged {} -D \"$data\" -k \"$data\" || true; rm -r \"$data\"; }}",
            script::quote(&server)?
        ));
        let mut phases = script::digested(&format!("read -r data <location; {}", psql(&queries)?))?;
        phases.set_up = format!(
            "{UNPRIVILEGED}
            data=$(unprivileged mktemp -d /dev/shm/flashvm-postgres.XXXXXX)
            echo \"$data\" >location
            ln -s \"$data/.s.PGSQL.5432\" socket
            unprivileged tar -xf {} -C \"$data\"
            {start}
            until grep -q ^ready \"$data/postmaster.pid\"; do
                [ -S socket ] || {{ cat log >&2; exit 1; }}
                sleep 0.1
            done
            {}",
            script::quote(cluster(&server_programs)?)?,
            psql(&cache::file("tickets-load.sql", LOAD.as_bytes())?)?
        );
        // Any gentler signal would have the server write the table out.
        phases.answer += "\nkill -QUIT $(head -n 1 \"$(cat location)/postmaster.pid\")";

        let pins = Pins::new()?
            .program("env")?
            .file(&server)?
            .file(&client)?
            .file(&queries)?;
        Job::checked_against_host(pins.into_vec(), phases)
    }
}

/// The major version of this Debian release's PostgreSQL.
fn major_version() -> Result<String> {
    let depends = Command::new("dpkg-query")
        .args(["-Wf", "${Depends}", "postgresql-client"])
        .read()?;
    let major = depends
        .split([' ', ','])
        .find_map(|word| word.strip_prefix("postgresql-client-"))
        .with_context(|| format!("postgresql-client names no version in `{depends}`"))?;
    Ok(major.to_owned())
}

/// The root of the server's package, unpacked in the cache. Installing it would
/// create a cluster and start a service.
fn unpack_server(major: &str) -> Result<PathBuf> {
    let package = format!("postgresql-{major}");
    cache::entry("postgres-server", package.as_bytes(), |directory| {
        let download = || {
            Command::new("apt-get")
                .args(["download", &package])
                .current_dir(directory)
                .run_logged(&format!("Fetching {package}"), "apt-download")
        };
        // The package lists may be missing, or name a version that has gone.
        if download().is_err() {
            as_root("apt-get")?
                .arg("update")
                .run_logged("Updating the package lists", "apt-update")?;
            download()?;
        }
        Command::new("sh")
            .args(["-ec", "dpkg-deb --extract ./*.deb .; rm ./*.deb"])
            .current_dir(directory)
            .read()?;
        Ok(())
    })
}

/// An archive of an empty cluster, with its settings and the text for its rows.
fn cluster(programs: &Path) -> Result<PathBuf> {
    let corpus = Log::new(SEED).text(CORPUS_BYTES);
    let commands = format!("{UNPRIVILEGED}{MAKE_CLUSTER}");
    let recipe = format!("{programs:?} {commands} {SETTINGS} {}", Digest::of(&corpus));
    let directory = cache::entry("postgres-cluster", recipe.as_bytes(), |directory| {
        fs::write(directory.join("corpus"), &corpus)?;
        fs::write(directory.join("postgresql.conf"), SETTINGS)?;
        Command::new("sh")
            .args(["-ec", &commands, "sh"])
            .arg(programs)
            .current_dir(directory)
            .read()?;
        Ok(())
    })?;
    Ok(directory.join("cluster.tar"))
}
