// SPDX-License-Identifier: GPL-2.0

//! Reclaim's sysctls.

use super::policy;
use crate::settings::settings;

settings! {
    preclean_pages: policy::preclean::Preclean = 64;
    throttle_us: policy::throttle::Throttle = 1000;
    sampling: policy::sampler::Sampling = 2;
}
