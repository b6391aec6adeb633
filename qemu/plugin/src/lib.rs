// SPDX-License-Identifier: GPL-2.0

//! QEMU's entry points for the instruction clock. See `flashvm-clock`.

mod counters;

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::{process, ptr};

use anyhow::{Context, Result};
use flashvm_clock::{DOORBELL, Responder};
use qemu_plugin_sys as qemu;

use counters::{Counters, is_kernel};

#[unsafe(no_mangle)]
#[allow(non_upper_case_globals, reason = "QEMU looks for this name")]
static qemu_plugin_version: c_int = qemu::QEMU_PLUGIN_VERSION.cast_signed();

static PLUGIN: OnceLock<Mutex<Plugin>> = OnceLock::new();

struct Plugin {
    responder: Responder,
    counters: Counters,
}

fn plugin() -> MutexGuard<'static, Plugin> {
    let plugin = PLUGIN.get().expect("callbacks come after installation");
    plugin.lock().unwrap_or_else(PoisonError::into_inner)
}

/// # Safety
///
/// `argv` holds `argc` strings.
#[unsafe(no_mangle)]
unsafe extern "C" fn qemu_plugin_install(
    id: qemu::qemu_plugin_id_t,
    _info: *const qemu::qemu_info_t,
    argc: c_int,
    argv: *const *const c_char,
) -> c_int {
    // SAFETY: There is a first string.
    let argument = (argc == 1).then(|| unsafe { CStr::from_ptr(*argv) });
    if let Err(error) = install(argument) {
        eprintln!("flashvm-plugin: {error:#}");
        return 1;
    }
    // SAFETY: `id` is this plugin's.
    unsafe { qemu::qemu_plugin_register_vcpu_tb_trans_cb(id, Some(instrument)) };
    0
}

fn install(argument: Option<&CStr>) -> Result<()> {
    let setup = argument.and_then(|argument| argument.to_str().ok()?.strip_prefix("setup="));
    let plugin = Plugin {
        responder: Responder::start(Path::new(setup.context("expected setup=FILE")?))?,
        counters: Counters::new(),
    };
    PLUGIN.get_or_init(|| Mutex::new(plugin));
    Ok(())
}

/// # Safety
///
/// `block` is being translated.
unsafe extern "C" fn instrument(_id: qemu::qemu_plugin_id_t, block: *mut qemu::qemu_plugin_tb) {
    // SAFETY: The caller vouches for `block`, and every block has a first instruction.
    // QEMU copies no more of that than `first` holds.
    unsafe {
        let address = qemu::qemu_plugin_tb_vaddr(block);
        qemu::qemu_plugin_register_vcpu_tb_exec_inline_per_vcpu(
            block,
            qemu::qemu_plugin_op::QEMU_PLUGIN_INLINE_ADD_U64,
            plugin().counters.for_address(address),
            qemu::qemu_plugin_tb_n_insns(block) as u64,
        );

        let mut first = [0; DOORBELL.len()];
        let instruction = qemu::qemu_plugin_tb_get_insn(block, 0);
        qemu::qemu_plugin_insn_data(instruction, first.as_mut_ptr().cast(), first.len());
        if first == DOORBELL && is_kernel(address) {
            let flags = qemu::qemu_plugin_cb_flags::QEMU_PLUGIN_CB_NO_REGS;
            qemu::qemu_plugin_register_vcpu_tb_exec_cb(block, Some(ring), flags, ptr::null_mut());
        }
    }
}

extern "C" fn ring(_cpu: c_uint, _unused: *mut c_void) {
    let Plugin {
        responder,
        counters,
    } = &mut *plugin();
    if let Err(error) = responder.answer(|| counters.read()) {
        eprintln!("flashvm-plugin: {error:#}");
        process::abort();
    }
}
