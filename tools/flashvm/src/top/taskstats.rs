// SPDX-License-Identifier: GPL-2.0

//! The kernel's delay accounting, over generic netlink.

use std::io::{self, ErrorKind};

use neli::consts::nl::NlmF;
use neli::consts::socket::NlFamily;
use neli::err::RouterError;
use neli::genl::{AttrTypeBuilder, Genlmsghdr, GenlmsghdrBuilder, NlattrBuilder};
use neli::nl::NlPayload;
use neli::router::synchronous::NlRouter;
use neli::utils::Groups;

type Message = Genlmsghdr<u8, u16>;

// From <linux/taskstats.h>.
const VERSION: u8 = 1;
const CMD_GET: u8 = 1;
const CMD_ATTR_TGID: u16 = 2;
const TYPE_STATS: u16 = 3;
const TYPE_AGGR_TGID: u16 = 5;

// Offsets in `struct taskstats`, which grows only at its end.
const BLKIO_COUNT: usize = 32;
const BLKIO_DELAY_TOTAL: usize = 40;
const SWAPIN_COUNT: usize = 48;
const SWAPIN_DELAY_TOTAL: usize = 56;
const FREEPAGES_DELAY_TOTAL: usize = 320;

/// The sums over a process's threads.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Delays {
    pub swapins: u64,
    /// Starting reads from swap. Waiting for them counts as I/O.
    pub swapin_ns: u64,
    pub io_waits: u64,
    pub io_ns: u64,
    pub reclaim_ns: u64,
}

impl Delays {
    fn parse(stats: &[u8]) -> Option<Self> {
        let at = |offset| Some(u64::from_ne_bytes(*stats.get(offset..)?.first_chunk()?));
        Some(Self {
            swapins: at(SWAPIN_COUNT)?,
            swapin_ns: at(SWAPIN_DELAY_TOTAL)?,
            io_waits: at(BLKIO_COUNT)?,
            io_ns: at(BLKIO_DELAY_TOTAL)?,
            reclaim_ns: at(FREEPAGES_DELAY_TOTAL)?,
        })
    }

    pub fn since(self, earlier: Self) -> Self {
        Self {
            swapins: self.swapins.saturating_sub(earlier.swapins),
            swapin_ns: self.swapin_ns.saturating_sub(earlier.swapin_ns),
            io_waits: self.io_waits.saturating_sub(earlier.io_waits),
            io_ns: self.io_ns.saturating_sub(earlier.io_ns),
            reclaim_ns: self.reclaim_ns.saturating_sub(earlier.reclaim_ns),
        }
    }
}

pub struct Taskstats {
    router: NlRouter,
    family: u16,
}

impl Taskstats {
    /// Fails if the kernel lacks taskstats, or this user may not ask.
    pub fn open() -> io::Result<Self> {
        let (router, _) =
            NlRouter::connect(NlFamily::Generic, None, Groups::empty()).map_err(to_io)?;
        let family = router.resolve_genl_family("TASKSTATS").map_err(to_io)?;
        let taskstats = Self { router, family };
        taskstats.delays(std::process::id())?;
        Ok(taskstats)
    }

    pub fn delays(&self, pid: u32) -> io::Result<Delays> {
        let request = NlPayload::Payload(request(pid).map_err(io::Error::other)?);
        let replies = (self.router).send::<_, _, u16, Message>(self.family, NlmF::empty(), request);
        let reply = replies.map_err(to_io)?.next().transpose().map_err(to_io)?;
        let delays = || {
            let attributes = reply.as_ref()?.get_payload()?.attrs().get_attr_handle();
            let sums = attributes.get_nested_attributes(TYPE_AGGR_TGID).ok()?;
            Delays::parse(sums.get_attribute(TYPE_STATS)?.nla_payload().as_ref())
        };
        Ok(delays().ok_or(ErrorKind::InvalidData)?)
    }
}

fn request(pid: u32) -> anyhow::Result<Message> {
    let kind = AttrTypeBuilder::default().nla_type(CMD_ATTR_TGID).build()?;
    let attribute = NlattrBuilder::default()
        .nla_type(kind)
        .nla_payload(pid)
        .build()?;
    let message = GenlmsghdrBuilder::default().cmd(CMD_GET).version(VERSION);
    Ok(message.attrs([attribute].into_iter().collect()).build()?)
}

/// Keeps the kernel's reason for a refusal.
fn to_io<T, P>(error: RouterError<T, P>) -> io::Error {
    match error {
        RouterError::Nlmsgerr(refusal) => io::Error::from_raw_os_error(-refusal.error()),
        _ => ErrorKind::Other.into(),
    }
}
