// SPDX-License-Identifier: GPL-2.0

//! The sysctl that chooses a prefetcher.

use super::policy::Prefetch;
use crate::settings::settings;

settings! {
    prefetch: Prefetch = Prefetch::BEST;
}
