// SPDX-License-Identifier: GPL-2.0

//! The tracepoints that `events.h` declares.

/// Reports `flashvm_NAME`. The fields are worked out only while somebody listens.
macro_rules! trace {
    ($name:ident, $($field:expr),+) => {
        #[cfg(CONFIG_TRACEPOINTS)]
        kernel::macros::paste! {{
            #[allow(unsafe_code)]
            // SAFETY: `core.c` defines the tracepoint, and its key is a static one.
            let on = unsafe {
                kernel::static_branch_unlikely!(
                    kernel::bindings::[<__tracepoint_flashvm_ $name>],
                    kernel::bindings::tracepoint,
                    key
                )
            };
            if on {
                let report = kernel::bindings::[<rust_do_trace_flashvm_ $name>];
                $crate::trace::call!(report, [] $($field),+);
            }
        }}
        #[cfg(not(CONFIG_TRACEPOINTS))]
        let _ = || {
            $(let _ = &$field;)+
        };
    };
}
pub(crate) use trace;

/// Works out the fields one by one, so that none of them is inside the `unsafe` block.
#[cfg(CONFIG_TRACEPOINTS)]
macro_rules! call {
    ($report:ident, [$($done:ident)*] $next:expr $(, $rest:expr)*) => {{
        let field = $crate::trace::fit($next);
        $crate::trace::call!($report, [$($done)* field] $($rest),*)
    }};
    ($report:ident, [$($done:ident)*]) => {{
        #[allow(unsafe_code)]
        // SAFETY: The event takes only numbers, and follows no pointer.
        unsafe {
            $report($($done),*)
        }
    }};
}
#[cfg(CONFIG_TRACEPOINTS)]
pub(crate) use call;

/// `value` as the type of its field, or 0 if it does not fit.
#[cfg(CONFIG_TRACEPOINTS)]
pub(crate) fn fit<T: Default>(value: impl TryInto<T>) -> T {
    value.try_into().unwrap_or_default()
}
