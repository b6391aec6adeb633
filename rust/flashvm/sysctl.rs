// SPDX-License-Identifier: GPL-2.0

//! Sysctls that hold one unsigned number, and are read as a type of the owner's choice.
//!
//! C header: [`include/linux/sysctl.h`](srctree/include/linux/sysctl.h)

use core::{marker::PhantomData, ptr::NonNull};
use kernel::{
    bindings,
    error::{from_result, to_result},
    ffi::{c_int, c_void},
    prelude::*,
    sync::atomic::{Atomic, Relaxed},
};

/// A number under `/proc/sys` that only takes values which convert to a `T`.
///
/// Anyone may read it, and root may write it. Any other value gets `EINVAL` and changes nothing.
pub(crate) struct Sysctl<T> {
    name: &'static CStr,
    value: Atomic<u32>,
    watched: bool,
    _type: PhantomData<fn() -> T>,
}

/// A [`Sysctl`] of any type.
pub(crate) trait Setting: Sync {
    /// Its entry in a table, for [`Registration::new`].
    ///
    /// If it is watched, each write calls `watcher` before it returns. That may sleep.
    fn entry(&'static self, watcher: &'static fn()) -> Entry;
}

impl<T: TryFrom<u32> + Default> Setting for Sysctl<T> {
    fn entry(&'static self, watcher: &'static fn()) -> Entry {
        // INVARIANT: All three are static, and the handler is the one for this `T`.
        Entry(bindings::ctl_table {
            procname: self.name.as_char_ptr(),
            data: core::ptr::from_ref(self).cast_mut().cast(),
            maxlen: size_of::<u32>() as c_int,
            mode: 0o644,
            proc_handler: Some(Self::handler),
            extra1: core::ptr::from_ref(watcher).cast_mut().cast(),
            ..pin_init::zeroed()
        })
    }
}

impl<T: TryFrom<u32> + Default> Sysctl<T> {
    pub(crate) const fn new(name: &'static CStr, initial: u32) -> Self {
        Self {
            name,
            value: Atomic::new(initial),
            watched: false,
            _type: PhantomData,
        }
    }

    pub(crate) const fn watched(mut self) -> Self {
        self.watched = true;
        self
    }

    pub(crate) fn get(&self) -> T {
        T::try_from(self.value.load(Relaxed)).unwrap_or_default()
    }

    /// Sets the value, without telling the watcher.
    pub(crate) fn set(&self, value: u32) -> Result {
        T::try_from(value).map_err(|_| EINVAL)?;
        self.value.store(value, Relaxed);
        Ok(())
    }

    /// # Safety
    ///
    /// `table` is an [`Entry`] of a `Sysctl<T>`, and the rest is as a `proc_handler` gets it.
    unsafe extern "C" fn handler(
        table: *const bindings::ctl_table,
        write: c_int,
        buffer: *mut c_void,
        len: *mut usize,
        position: *mut bindings::loff_t,
    ) -> c_int {
        // SAFETY: The caller passes a valid entry.
        let mut table = unsafe { *table };
        // SAFETY: By the invariants of `Entry`, these are a static `Self` and a static `fn()`.
        let (this, watcher) =
            unsafe { (&*table.data.cast::<Self>(), *table.extra1.cast::<fn()>()) };
        table.extra1 = core::ptr::null_mut();

        // C parses into a copy, so that no reader ever sees a value that is then refused.
        let former = this.value.load(Relaxed);
        let mut value = former;
        table.data = core::ptr::from_mut(&mut value).cast();

        from_result(|| {
            // SAFETY: `data` points to an unsigned number, and the caller vouches for the rest.
            to_result(unsafe { bindings::proc_douintvec(&table, write, buffer, len, position) })?;
            if value != former {
                this.set(value)?;
            }
            if write != 0 && this.watched {
                watcher();
            }
            Ok(0)
        })
    }
}

/// One line of a sysctl table.
///
/// # Invariants
///
/// Its name is static, its `data` is a static [`Sysctl<T>`], its handler is that type's, and its
/// `extra1` points to a static `fn()`.
#[repr(transparent)]
pub(crate) struct Entry(bindings::ctl_table);

impl Entry {
    /// Reads the sysctl into `buffer` or writes it from there, as `/proc/sys` would.
    ///
    /// Returns the number of bytes read or taken.
    #[cfg(CONFIG_FLASHVM_KUNIT_TEST)]
    pub(crate) fn transfer(&self, write: bool, buffer: &mut [u8]) -> Result<usize> {
        let handler = self.0.proc_handler.ok_or(EINVAL)?;
        // The parser needs a terminator behind the text, as `/proc/sys` gives it.
        let mut len = buffer.len().checked_sub(1).ok_or(EINVAL)?;
        if buffer.last() != Some(&0) {
            return Err(EINVAL);
        }
        let buffer = buffer.as_mut_ptr().cast();
        // SAFETY: By the invariants this is the entry's own handler, and the buffer holds `len`
        // bytes and a terminator.
        to_result(unsafe { handler(&self.0, write.into(), buffer, &mut len, &mut 0) })?;
        Ok(len)
    }
}

/// Sysctls that are visible until this is dropped.
///
/// # Invariants
///
/// `header` is the live registration of `_table`.
pub(crate) struct Registration {
    header: NonNull<bindings::ctl_table_header>,
    _table: KVec<Entry>,
}

// SAFETY: The entries point only to statics that are `Sync`, and any thread may unregister.
unsafe impl Send for Registration {}

// SAFETY: A shared reference gives access to nothing.
unsafe impl Sync for Registration {}

impl Registration {
    /// Makes `entries` appear in the folder `path` of `/proc/sys`.
    pub(crate) fn new(
        path: &'static CStr,
        entries: impl IntoIterator<Item = Entry>,
    ) -> Result<Self> {
        let mut table = KVec::new();
        for entry in entries {
            table.push(entry, GFP_KERNEL)?;
        }
        // SAFETY: `Entry` is transparent, and the table's memory neither moves nor changes until
        // it has been unregistered.
        let header = unsafe {
            bindings::register_sysctl_sz(path.as_char_ptr(), table.as_ptr().cast(), table.len())
        };
        // INVARIANT: The registration has just succeeded.
        Ok(Self {
            header: NonNull::new(header).ok_or(ENOMEM)?,
            _table: table,
        })
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        // SAFETY: By the invariants the header is live. The call waits for running handlers.
        unsafe { bindings::unregister_sysctl_table(self.header.as_ptr()) };
    }
}
