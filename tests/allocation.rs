//! Once a run has warmed up, an iteration allocates nothing.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use pcsolve::{Problem, Row};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn warm_iterations_allocate_nothing() {
    let problems = [
        (1, "minimize = 'total(i * x)'\nsubject_to = ['total(0.5 - log(1 + x)) <= 0', '0 <= x <= 3']"),
        (3, "minimize = 'total(sum_squares(randn(4, 3) @ x - 1))'"),
        (3, "minimize = 'total(sum_squares(randn(4, 3) @ x - 1) + norm1(x))'"),
        (3, "minimize = 'total(sum(logistic(randn(4, 3) @ x)))'"),
        (3, "minimize = 'total(norm2(x - randn(3)))'\nsubject_to = ['norm2(x) <= 0.1']"),
    ];
    // One thread does all the work, so that its count is the whole.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for (length, text) in problems {
        let head = "graph = { kind = 'ring', agents = 20 }\nsolver = { alpha = 0.5, iterations = 600 }";
        let problem = Problem::from_toml(&format!("{head}\nvariables.shared.x = {length}\n[problem]\n{text}")).unwrap();
        let mut counts = Vec::with_capacity(600);
        pool.install(|| problem.solve(&mut |_: &Row| counts.push(ALLOCATIONS.get())));
        assert!(counts[0] > 0);
        assert_eq!(counts[599] - counts[299], 0, "{text}");
    }
}
