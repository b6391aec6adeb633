// SPDX-License-Identifier: GPL-2.0

//! The tables of a profile. `Documentation/mm/flashvm/ssd-model.rst` says what
//! each key means.

use std::ops::Range;
use std::time::Duration;

use serde::Deserialize;
use toml::Spanned;

use super::units::{Count, Rate, Share, Size, Time};

/// What is wrong with a profile, and at which bytes of its text.
pub(super) struct Mistake {
    pub span: Range<usize>,
    pub message: String,
}

impl Mistake {
    pub fn at<T>(place: &Spanned<T>, message: impl Into<String>) -> Self {
        Self {
            span: place.span(),
            message: message.into(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct HostSpec {
    pub link_rate: Rate,
    pub write_rate: Option<Rate>,
    #[serde(default)]
    pub command_interval: Time,
    #[serde(default)]
    pub latency: Time,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FlashSpec {
    pub channels: Count<64>,
    dies_per_channel: Count<64>,
    page: Spanned<Size>,
    pages_per_block: Count<65536>,
    mapping_unit: Option<Spanned<Size>>,
    pub spare: Share,
    pub channel_rate: Option<Rate>,
    pub read: Time,
    pub program: Time,
    pub erase: Time,
}

impl FlashSpec {
    pub fn dies(&self) -> u32 {
        self.channels.get() * self.dies_per_channel.get()
    }

    pub fn page_bytes(&self) -> u64 {
        self.page.get_ref().0
    }

    pub fn mapping_unit_bytes(&self) -> u64 {
        self.mapping_unit.as_ref().unwrap_or(&self.page).get_ref().0
    }

    /// One block of every die.
    pub fn stripe_bytes(&self) -> u64 {
        u64::from(self.dies()) * u64::from(self.pages_per_block.get()) * self.page_bytes()
    }

    pub(super) fn check(&self) -> Result<(), Mistake> {
        let page = self.page_bytes();
        if !page.is_power_of_two() || !(2 << 10..=64 << 10).contains(&page) {
            let message = format!("a page is a power of two from 2KiB to 64KiB, not {page} bytes");
            return Err(Mistake::at(&self.page, message));
        }
        let (unit, stripe) = (self.mapping_unit_bytes(), self.stripe_bytes());
        match &self.mapping_unit {
            Some(place) if !unit.is_multiple_of(page) || !stripe.is_multiple_of(unit) => {
                let message = format!(
                    "a mapping unit of {unit} bytes must be whole pages ({page} bytes) and \
                     divide one block of every die ({stripe} bytes)"
                );
                Err(Mistake::at(place, message))
            }
            _ => Ok(()),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PlatterSpec {
    pub capacity: Size,
    pub rpm: Count<100_000>,
    pub track_seek: Time,
    pub full_seek: Spanned<Time>,
    pub read_rate: Rate,
    pub write_rate: Rate,
}

impl PlatterSpec {
    pub(super) fn check(&self) -> Result<(), Mistake> {
        if self.full_seek.get_ref().0 < self.track_seek.0 {
            let message = "full_seek cannot be shorter than track_seek";
            return Err(Mistake::at(&self.full_seek, message));
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DiscardSpec {
    pub command: Time,
    pub stalls_queue: bool,
    pub included: Option<Size>,
    pub rate: Option<Rate>,
}

impl DiscardSpec {
    /// What a command pays, beyond its fixed cost, to unmap this much data.
    pub fn time_for_data(&self, bytes: u64) -> Duration {
        let extra = bytes.saturating_sub(self.included.map_or(0, |size| size.0));
        self.rate
            .map_or(Duration::ZERO, |rate| rate.time_for(extra))
    }
}
