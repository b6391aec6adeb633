// SPDX-License-Identifier: GPL-2.0

//! Folders in sysfs, whose files show and change one value of the owner's.
//!
//! C headers: [`include/linux/kobject.h`](srctree/include/linux/kobject.h),
//! [`include/linux/sysfs.h`](srctree/include/linux/sysfs.h)

use core::ptr::{from_ref, null, NonNull};
use kernel::{
    bindings, container_of,
    error::{from_result, to_result},
    ffi::c_char,
    fmt::{self, Write},
    page::PAGE_SIZE,
    prelude::*,
    sync::Arc,
    types::Opaque,
};

/// One line of text about a `T`, which anyone may read.
pub(crate) trait File<T>: Sync {
    fn name(&self) -> &'static CStr;

    fn show(&self, data: &T, line: &mut Line<'_>) -> Result;

    /// What takes the line that root writes, without its newline. This may sleep.
    fn store(&self) -> Option<Store<T>> {
        None
    }
}

pub(crate) type Show<T> = fn(&T, &mut Line<'_>) -> Result;
pub(crate) type Store<T> = fn(&T, &str) -> Result;

/// A file that is made of functions.
pub(crate) struct Plain<T> {
    name: &'static CStr,
    show: Show<T>,
    store: Option<Store<T>>,
}

impl<T> Plain<T> {
    pub(crate) const fn read_only(name: &'static CStr, show: Show<T>) -> Self {
        let store = None;
        Self { name, show, store }
    }

    pub(crate) const fn writable(name: &'static CStr, show: Show<T>, store: Store<T>) -> Self {
        let store = Some(store);
        Self { name, show, store }
    }
}

impl<T> File<T> for Plain<T> {
    fn name(&self) -> &'static CStr {
        self.name
    }

    fn show(&self, data: &T, line: &mut Line<'_>) -> Result {
        (self.show)(data, line)
    }

    fn store(&self) -> Option<Store<T>> {
        self.store
    }
}

/// The room that is left for a file's text. What does not fit is cut off.
pub(crate) struct Line<'a>(core::slice::IterMut<'a, u8>);

impl Line<'_> {
    pub(crate) fn put(&mut self, value: impl fmt::Display) -> Result {
        Ok(self.write_fmt(fmt!("{value}"))?)
    }

    pub(crate) fn put_bytes(&mut self, bytes: &[u8]) {
        for (&byte, place) in bytes.iter().zip(&mut self.0) {
            *place = byte;
        }
    }
}

impl Write for Line<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.put_bytes(text.as_bytes());
        Ok(())
    }
}

/// What sysfs hands back to the callbacks.
struct Attribute<T: 'static> {
    raw: bindings::attribute,
    file: &'static dyn File<T>,
    data: Arc<T>,
}

/// A folder that is visible until this is dropped. That waits for those who use its files.
///
/// # Invariants
///
/// - `kobject` came from a [`KBox`], has the type `Self::KIND`, and this holds a reference to it.
/// - Its files are among `attributes`, which neither move nor change while it is in sysfs.
pub(crate) struct Folder<T: 'static> {
    kobject: NonNull<bindings::kobject>,
    attributes: KVec<Attribute<T>>,
}

// SAFETY: Any thread may remove a kobject, and `T` may be dropped there.
unsafe impl<T: Send + Sync> Send for Folder<T> {}

// SAFETY: A shared reference only serves to add children, which sysfs locks for.
unsafe impl<T: Send + Sync> Sync for Folder<T> {}

/// A folder that stays during `'a`.
#[derive(Clone, Copy)]
pub(crate) struct Parent<'a>(&'a Opaque<bindings::kobject>);

impl Parent<'static> {
    /// `/sys/kernel/mm`.
    pub(crate) fn mm() -> Result<Self> {
        // SAFETY: It is set once, by an earlier initcall than any module's, and is never freed.
        let kobject = unsafe { bindings::mm_kobj.cast::<Opaque<_>>().as_ref() };
        kobject.map(Self).ok_or(ENOENT)
    }
}

impl<T: Send + Sync> Folder<T> {
    const KIND: &'static bindings::kobj_type = &bindings::kobj_type {
        release: Some(release),
        sysfs_ops: &bindings::sysfs_ops {
            show: Some(show::<T>),
            store: Some(store::<T>),
        },
        ..pin_init::zeroed()
    };

    /// This may sleep.
    pub(crate) fn new(
        parent: Parent<'_>,
        name: &CStr,
        data: &Arc<T>,
        files: impl IntoIterator<Item = &'static dyn File<T>>,
    ) -> Result<Self> {
        let mut attributes = KVec::new();
        for file in files {
            let mut raw: bindings::attribute = pin_init::zeroed();
            raw.name = file.name().as_char_ptr();
            raw.mode = if file.store().is_some() { 0o644 } else { 0o444 };
            #[cfg(CONFIG_DEBUG_LOCK_ALLOC)]
            {
                raw.key = kernel::static_lock_class!().as_ptr();
            }
            let data = data.clone();
            attributes.push(Attribute { raw, file, data }, GFP_KERNEL)?;
        }

        let blank: KBox<bindings::kobject> = KBox::new(pin_init::zeroed(), GFP_KERNEL)?;
        let kobject = NonNull::from(KBox::leak(blank));
        // SAFETY: The kobject is zeroed and on the heap, and its type is static.
        unsafe { bindings::kobject_init(kobject.as_ptr(), Self::KIND) };
        // INVARIANT: That has given us a reference. From here on, `drop` undoes a failure.
        let folder = Self {
            kobject,
            attributes,
        };

        let (kobject, format) = (kobject.as_ptr(), c"%s".as_char_ptr());
        // SAFETY: Both kobjects are live, and the format takes one string, which is copied.
        to_result(unsafe {
            bindings::kobject_add(kobject, parent.0.get(), format, name.as_char_ptr())
        })?;
        for attribute in &folder.attributes {
            // The callbacks need the whole `Attribute`, so the pointer is derived from that.
            let whole = from_ref(attribute);
            // SAFETY: By the invariants, the attribute stays for as long as the file does.
            to_result(unsafe {
                bindings::sysfs_create_file_ns(kobject, &raw const (*whole).raw, null())
            })?;
        }
        Ok(folder)
    }

    pub(crate) fn as_parent(&self) -> Parent<'_> {
        // SAFETY: By the invariants, the kobject is live while `self` is borrowed.
        Parent(unsafe { self.kobject.cast().as_ref() })
    }
}

impl<T> Drop for Folder<T> {
    fn drop(&mut self) {
        // SAFETY: By the invariants this holds a reference. The first call does nothing to a
        // kobject that was never added, and otherwise waits until no callback runs.
        unsafe {
            bindings::kobject_del(self.kobject.as_ptr());
            bindings::kobject_put(self.kobject.as_ptr());
        }
    }
}

/// # Safety
///
/// `kobject` is that of a [`Folder`], and has lost its last reference.
unsafe extern "C" fn release(kobject: *mut bindings::kobject) {
    // SAFETY: By the folder's invariants it came from a `KBox`, and nothing uses it any more.
    drop(unsafe { KBox::from_raw(kobject) });
}

/// # Safety
///
/// `raw` is a file of a [`Folder<T>`] that is in sysfs. `page` is a page of zeroes, for this alone.
unsafe extern "C" fn show<T: 'static>(
    _: *mut bindings::kobject,
    raw: *mut bindings::attribute,
    page: *mut c_char,
) -> isize {
    // SAFETY: By the folder's invariants, `raw` is part of a live `Attribute<T>`.
    let attribute = unsafe { &*container_of!(raw, Attribute<T>, raw) };
    // SAFETY: The caller vouches for the page. sysfs wants its last byte left alone.
    let page = unsafe { core::slice::from_raw_parts_mut(page, PAGE_SIZE - 1) };
    from_result(|| {
        let mut line = Line(page.iter_mut());
        attribute.file.show(&attribute.data, &mut line)?;
        line.put_bytes(b"\n");
        let left = line.0.len();
        Ok(page.len().saturating_sub(left) as isize)
    })
}

/// # Safety
///
/// `raw` is a file of a [`Folder<T>`] that is in sysfs. `text` ends with a zero.
unsafe extern "C" fn store<T: 'static>(
    _: *mut bindings::kobject,
    raw: *mut bindings::attribute,
    text: *const c_char,
    len: usize,
) -> isize {
    // SAFETY: By the folder's invariants, `raw` is part of a live `Attribute<T>`.
    let attribute = unsafe { &*container_of!(raw, Attribute<T>, raw) };
    // SAFETY: The caller vouches for the text.
    let text = unsafe { CStr::from_char_ptr(text) };
    from_result(|| {
        let store = attribute.file.store().ok_or(EIO)?;
        let text = text.to_str()?;
        store(&attribute.data, text.strip_suffix('\n').unwrap_or(text))?;
        Ok(len as isize)
    })
}
