//! Lets Ctrl-C stop an original fit, which reads R's own memory and so runs on R's thread.

use crate::to_r::answer;
use extendr_api::prelude::*;
use rwolf_core::cancel::unless_cancelled;
use std::ffi::{c_int, c_void};
use std::time::{Duration, Instant};

const POLL_EVERY: Duration = Duration::from_millis(200);

extern "C" {
    fn R_CheckUserInterrupt();
    fn R_ToplevelExec(work: extern "C" fn(*mut c_void), data: *mut c_void) -> c_int;
}

fn interrupt_is_pending() -> bool {
    extern "C" fn check(_: *mut c_void) {
        // SAFETY: this is R's thread, and the jump that an interrupt makes ends at `R_ToplevelExec`.
        unsafe { R_CheckUserInterrupt() }
    }
    // SAFETY: `check` ignores its argument, and owns nothing that a jump would leak.
    unsafe { R_ToplevelExec(check, std::ptr::null_mut()) == 0 }
}

/// The work's answer, or `NULL` after an interrupt, which R then raises again.
pub fn interruptible(work: impl FnOnce() -> std::result::Result<List, String>) -> Robj {
    let mut polled = Instant::now();
    let requested = move || {
        let due = polled.elapsed() >= POLL_EVERY;
        if due {
            polled = Instant::now();
        }
        due && interrupt_is_pending()
    };
    unless_cancelled(requested, work).map_or_else(|| ().into(), answer)
}
