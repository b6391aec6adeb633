// SPDX-License-Identifier: GPL-2.0

//! Devices coming and going, and the settings being applied to them.

use crate::{
    counters::{self, Scope, Tally},
    device::Device,
    policy::management::Manage,
    table::Listing,
    wrappers::{
        swap_device::{Unused, TYPES},
        sysfs::{File, Folder, Parent, Plain},
    },
};
use kernel::{
    prelude::*,
    str::CString,
    sync::{new_mutex, Arc, Mutex, SetOnce},
};

/// One mechanism's files in the folder of each device.
pub(crate) type Files = &'static [Plain<Device>];

/// A device's folders. A child comes first, so that it is dropped first.
struct Folders {
    _stats: Folder<Tally>,
    _own: Folder<Device>,
}

struct Member {
    listing: Listing,
    folders: Option<Folders>,
}

#[pin_data]
struct Registry {
    /// By swap type. The lock also makes changes to how each device is run take turns.
    #[pin]
    members: Mutex<[Option<Member>; TYPES]>,
    files: &'static [Files],
    devices: Folder<Tally>,
    _stats: Folder<Tally>,
    _root: Folder<Tally>,
}

static REGISTRY: SetOnce<Pin<KBox<Registry>>> = SetOnce::new();

/// Makes `/sys/kernel/mm/flashvm`. No device can be added before this.
pub(crate) fn init(files: &'static [Files]) -> Result {
    let (tally, stats) = (counters::system()?, counters::files(Scope::System));
    let root = Folder::new(Parent::mm()?, c"flashvm", tally, [])?;
    let stats = Folder::new(root.as_parent(), c"stats", tally, stats)?;
    let devices = Folder::new(root.as_parent(), c"devices", tally, [])?;
    let registry = pin_init!(Registry {
        members <- new_mutex!([const { None }; TYPES], "flashvm_registry"),
        files,
        devices,
        _stats: stats,
        _root: root,
    });
    REGISTRY.populate(KBox::pin_init(registry, GFP_KERNEL)?);
    Ok(())
}

pub(crate) fn is_ready() -> bool {
    REGISTRY.as_ref().is_some()
}

impl Registry {
    fn folders(&self, device: &Arc<Device>) -> Result<Folders> {
        let name = CString::try_from_fmt(fmt!("{}", device.area.index()))?;
        let files = self.files.iter().copied().flatten();
        let files = files.map(|file| file as &dyn File<Device>);
        let own = Folder::new(self.devices.as_parent(), &name, device, files)?;
        let stats = counters::files(Scope::Device);
        Ok(Folders {
            _stats: Folder::new(own.as_parent(), c"stats", &device.area.tally, stats)?,
            _own: own,
        })
    }
}

/// Starts to run a device, and keeps its listing until [`remove`]. This needs [`is_ready`].
pub(crate) fn add(listing: Listing, unused: Unused<'_>) {
    let Some(registry) = REGISTRY.as_ref() else {
        return;
    };
    let device = listing.device().clone();
    let index = device.area.index();
    if let Some(place) = registry.members.lock().get_mut(index) {
        let folders = None;
        *place = Some(Member { listing, folders });
        device.apply_settings(Some(unused));
    }

    // Without the lock: to undo a failure waits for writers, who take it.
    let name = device.area.swap.name();
    let folders = (registry.folders(&device))
        .inspect_err(|error| pr_warn!("{name} has no folder in sysfs: {error:?}\n"))
        .ok();
    if let Some(Some(member)) = registry.members.lock().get_mut(index) {
        member.folders = folders;
    }
}

/// Ends a device that has no users left. Nothing refers to it when this returns.
pub(crate) fn remove(index: usize) {
    let take = |registry: &Pin<KBox<Registry>>| registry.members.lock().get_mut(index)?.take();
    let Some(Member { listing, folders }) = REGISTRY.as_ref().and_then(take) else {
        return;
    };
    // This waits for writers, who take the lock.
    drop(folders);
    listing.device().stop();
    #[cfg(CONFIG_FLASHVM_DEBUG)]
    crate::debug::check_all(listing.device());
}

/// Brings every device into line with the sysctls.
pub(crate) fn apply_settings() {
    if let Some(registry) = REGISTRY.as_ref() {
        for member in registry.members.lock().iter().flatten() {
            member.listing.device().apply_settings(None);
        }
    }
}

pub(crate) fn set_manage(device: &Device, manage: Manage) {
    let _turn = REGISTRY.as_ref().map(|registry| registry.members.lock());
    device.area.set_manage(manage);
    device.apply_settings(None);
}
