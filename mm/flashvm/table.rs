// SPDX-License-Identifier: GPL-2.0

//! The devices by swap type, for lookups that take no lock.

use crate::{
    device::Device,
    wrappers::{swap_device::TYPES, system},
};
use core::ptr::{from_ref, null};
use kernel::{
    ffi::c_int,
    prelude::*,
    sync::{
        atomic::{Acquire, Atomic, Release},
        rcu, Arc,
    },
};

/// Each is null, or the device of a [`Listing`]. That stays for a grace period after it has left.
static TABLE: [Atomic<*const Device>; TYPES] = [const { Atomic::new(null()) }; TYPES];

/// A device's place in the table. To drop it sleeps.
pub(crate) struct Listing {
    device: Arc<Device>,
    place: &'static Atomic<*const Device>,
}

impl Listing {
    /// # Safety
    ///
    /// The result is not dropped before `swapoff` has waited for the users of the device, nor
    /// before [`Device::stop`] has returned.
    pub(crate) unsafe fn new(device: Arc<Device>) -> Result<Self> {
        let place = TABLE.get(device.area.index()).ok_or(EINVAL)?;
        // Pairs with the acquire in `get`.
        place.store(from_ref(&*device), Release);
        Ok(Self { device, place })
    }

    pub(crate) fn device(&self) -> &Arc<Device> {
        &self.device
    }
}

impl Drop for Listing {
    fn drop(&mut self) {
        self.place.store(null(), Release);
        rcu::synchronize_rcu();
    }
}

/// The device of a swap type, unless that could not be set up.
///
/// # Safety
///
/// During `'a`, the caller holds off `swapoff` for that type, by a reference, a lock or RCU, or is
/// something that [`Device::stop`] waits for.
pub(crate) unsafe fn get<'a>(index: c_int) -> Option<&'a Device> {
    let device = TABLE.get(index as usize)?.load(Acquire);
    // SAFETY: If it is not null it has a `Listing`, which the caller keeps from being dropped or
    // from getting past its grace period.
    unsafe { device.as_ref() }
}

pub(crate) fn find(index: c_int, _rcu: &rcu::Guard) -> Option<&Device> {
    // SAFETY: The result does not outlive the guard.
    unsafe { get(index) }
}

/// The devices that the next pages will go to. There are none unless all of them are managed.
pub(crate) fn next(rcu: &rcu::Guard) -> impl Iterator<Item = &Device> {
    let types = crate::area::next_is_managed().then(system::next_swap_types);
    (types.into_iter().flatten()).filter_map(|index| find(index as c_int, rcu))
}
