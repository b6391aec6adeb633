// SPDX-License-Identifier: GPL-2.0

//! How a sysctl is declared, and the one that all mechanisms obey.

use crate::policy::management::Switch;

/// Declares `vm.flashvm_NAME` as a static in capitals, and lists them all in `ALL`.
///
/// The type says which numbers it takes. A write to one that is `watched` brings every device into
/// line before it returns.
macro_rules! settings {
    ($($name:ident: $kind:ty = $default:expr $(, $watched:ident)?;)*) => {
        kernel::macros::paste! {
            $(pub(crate) static [<$name:upper>]: $crate::wrappers::sysctl::Sysctl<$kind> =
                $crate::wrappers::sysctl::Sysctl::new(
                    kernel::c_str!(concat!("flashvm_", stringify!($name))),
                    $default,
                )$(.$watched())?;)*

            pub(crate) static ALL: &[&dyn $crate::wrappers::sysctl::Setting] =
                &[$(&[<$name:upper>]),*];
        }
    };
}
pub(crate) use settings;

settings! {
    enabled: Switch = 1, watched;
}
