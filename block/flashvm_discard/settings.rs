// SPDX-License-Identifier: GPL-2.0

//! The discard engine's sysctls.

use super::policy::settings::{CommandSize, Mode, Passthrough};
use crate::settings::settings;

settings! {
    discard: Mode = 2, watched;
    discard_mb: CommandSize = 100;
    passthrough: Passthrough = 1;
}
