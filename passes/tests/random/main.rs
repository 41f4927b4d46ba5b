//! Random programs must behave the same after the passes as before, by an interpreter that shares no code with them.
//!
//! `OLDIRON_SEEDS=first..last` chooses other programs.

mod generate;
mod interpret;

use std::ops::Range;

use generate::Random;
use oldiron_ir::Module;
use oldiron_passes::{OptLevel, PASSES, PassError, compile, run_passes};
use rayon::prelude::*;

/// A program that takes more steps than this is not used.
const STEPS: u64 = 20_000;

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("OLDIRON_SEEDS") else { return 0..300 };
    let (first, last) = text.split_once("..").expect("the seeds are a range");
    first.parse().expect("a seed is a number")..last.parse().expect("a seed is a number")
}

fn check_behaviour(transform: impl Fn(&mut Module, &mut Random) -> Result<(), PassError> + Sync) {
    let check = |&seed: &u64| {
        let mut random = Random::new(seed);
        let original = generate::program(&mut random, 12);
        oldiron_ir::verify(&original).expect("the generator writes valid IR");
        let Some(expected) = interpret::run(&original, STEPS) else { return false };
        let mut module = original.clone();
        transform(&mut module, &mut random)
            .unwrap_or_else(|error| panic!("seed {seed}: {error}\n{original}"));
        let actual = interpret::run(&module, 20 * STEPS);
        assert!(
            actual.as_ref() == Some(&expected),
            "seed {seed}: {actual:?}, not {expected:?}\n{original}\n{module}"
        );
        true
    };
    let used = seeds().into_par_iter().filter(check).count();
    assert!(2 * used > seeds().count(), "only {used} programs ended");
}

#[test]
fn unoptimized() {
    check_behaviour(|module, _| compile(module, OptLevel::O0, true));
}

#[test]
fn lightly_optimized() {
    check_behaviour(|module, _| compile(module, OptLevel::O1, true));
}

#[test]
fn optimized() {
    check_behaviour(|module, _| compile(module, OptLevel::O2, true));
}

#[test]
fn passes_in_any_order() {
    let names: Vec<&str> =
        PASSES.iter().map(|pass| pass.name).filter(|&name| name != "lower-stack").collect();
    check_behaviour(|module, random| {
        let chosen: Vec<&str> = (0..30).map(|_| random.pick(&names)).collect();
        run_passes(module, &chosen, true)
    });
}

/// Thousands of blocks share each handler, and the threads' stacks are too small for recursion over them.
#[test]
fn very_long_function() {
    let mut module = generate::program(&mut Random::new(3), 3000);
    let expected = interpret::run(&module, 1000 * STEPS).expect("the program ends");
    assert!(module.bodies().any(|(_, body)| body.blocks.len() > 10_000));
    let pool = rayon::ThreadPoolBuilder::new().stack_size(256 << 10).build().expect("threads can be started");
    pool.install(|| compile(&mut module, OptLevel::O2, false)).expect("the program compiles");
    oldiron_ir::verify(&module).expect("the result is valid");
    assert_eq!(interpret::run(&module, 1000 * STEPS), Some(expected));
}

#[test]
fn the_same_on_any_number_of_threads() {
    let [one, four] = [1, 4].map(|threads| {
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("threads can be started");
        let optimized = |seed| {
            let mut module = generate::program(&mut Random::new(seed), 12);
            pool.install(|| compile(&mut module, OptLevel::O2, false)).expect("the program compiles");
            module.to_string()
        };
        (0..20).map(optimized).collect::<Vec<_>>()
    });
    assert!(one == four);
}
