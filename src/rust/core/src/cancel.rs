//! Stops long work early. Loops call [`checkpoint`], which unwinds if their caller has asked,
//! so that no function in between needs to know.

use std::cell::RefCell;
use std::panic::{catch_unwind, resume_unwind, AssertUnwindSafe};

type Request = Box<dyn FnMut() -> bool>;

thread_local! {
    static REQUEST: RefCell<Option<Request>> = const { RefCell::new(None) };
}

struct Cancelled;

/// Runs `work` on this thread; `None` if `requested` turned true at a checkpoint.
pub fn unless_cancelled<T>(requested: impl FnMut() -> bool + 'static, work: impl FnOnce() -> T) -> Option<T> {
    REQUEST.set(Some(Box::new(requested)));
    let outcome = catch_unwind(AssertUnwindSafe(work));
    REQUEST.set(None);
    match outcome {
        Ok(value) => Some(value),
        Err(reason) if reason.is::<Cancelled>() => None,
        Err(panic) => resume_unwind(panic),
    }
}

pub fn checkpoint() {
    if REQUEST.with_borrow_mut(|request| request.as_mut().is_some_and(|requested| requested())) {
        resume_unwind(Box::new(Cancelled));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stops_at_a_checkpoint_only_when_asked() {
        let work = || {
            checkpoint();
            7
        };
        assert_eq!(unless_cancelled(|| true, work), None);
        assert_eq!(unless_cancelled(|| false, work), Some(7));
        assert_eq!(work(), 7);
    }
}
