// SPDX-License-Identifier: GPL-2.0

//! The sysctls that save writes.

use crate::settings::settings;

settings! {
    zero_pages: super::policy::zero_pages::ZeroPages = 1;
    keep_copies: crate::policy::management::Switch = 1;
    skip_unchanged: crate::policy::management::Switch = 1;
}
