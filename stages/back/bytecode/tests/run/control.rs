//! Edges, calls, unwinding, hooks and primitives.

use std::fmt::Write;

use crate::{assert_all, compile, run};

/// A linear congruential generator.
struct Random(u64);

impl Random {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % limit
    }
}

/// A tangle of blocks that shuffle six values among themselves, and the sum that it must end with.
fn tangle(random: &mut Random, blocks: usize) -> String {
    const STEPS: i32 = 200;
    let names = ["a", "b", "c", "d", "e", "f", "sum", "mixed"];
    let mut text = format!("jump b0({STEPS}, 1, 2, 3, 4, 5, 6)\n");
    let mut plan = Vec::new();
    for n in 0..blocks {
        let operands = [random.below(6), random.below(6)];
        let edges = [(); 3].map(|()| (random.below(blocks), [(); 6].map(|()| random.below(9))));
        let name = |value: usize| names.get(value).map_or("7".to_owned(), |name| format!("{name}{n}"));
        let [x, y] = operands.map(name);
        let [first, second, third] =
            edges.map(|(to, args)| format!("b{to}(left{n}, {})", args.map(name).join(", ")));
        let params = [0, 1, 2, 3, 4, 5].map(|value| format!("{}: i32", name(value))).join(", ");
        let exit = match n % 3 {
            0 => format!("jump {first}"),
            1 => format!("even{n} = eq way{n}, 0\nbranch even{n}, {first}, {second}"),
            _ => format!("switch way{n}, {first}, {second}, {third}"),
        };
        writeln!(
            text,
            "b{n}(steps{n}: i32, {params}): sum{n} = add {x}, {y}\nmixed{n} = xor sum{n}, steps{n}
             left{n} = sub steps{n}, 1\nway{n} = and mixed{n}, 3\nmore{n} = ne left{n}, 0
             branch more{n}, on{n}, end(sum{n})\non{n}: {exit}"
        )
        .unwrap();
        plan.push((operands, edges));
    }

    let (mut at, mut values, mut sum) = (0, [1i32, 2, 3, 4, 5, 6], 0);
    for steps in (1..=STEPS).rev() {
        let ([x, y], edges) = plan[at];
        sum = values[x].wrapping_add(values[y]);
        let all = [&values[..], &[sum, sum ^ steps, 7]].concat();
        let (to, args) = edges[(((sum ^ steps) & 3) as usize).min(at % 3)];
        (at, values) = (to, args.map(|arg| all[arg]));
    }
    format!("{text}end(result: i32): ok = eq result, {sum}")
}

#[test]
fn values_survive_any_shuffle_of_block_arguments() {
    let mut random = Random(1);
    let cases: Vec<_> =
        (1..400).map(|n| n % 12 + 1).chain([3000]).map(|size| tangle(&mut random, size)).collect();
    assert_all("", &cases);
}

#[test]
fn calls_pass_any_number_of_arguments() {
    let (mut functions, mut cases) = (String::new(), Vec::new());
    for count in 1..10 {
        let params: Vec<_> = (1..=count).map(|n| format!("p{n}: i64")).collect();
        writeln!(functions, "func @f{count}({}) -> i64 {{\ns0 = add.i64 0, 0", params.join(", ")).unwrap();
        (1..=count)
            .for_each(|n| writeln!(functions, "m{n} = mul s{}, 10\ns{n} = add m{n}, p{n}", n - 1).unwrap());
        writeln!(functions, "return s{count}\n}}").unwrap();
        let args = (1..=count).map(|n| format!("{n}:i64")).collect::<Vec<_>>().join(", ");
        for call in ["call", "call_indirect.i64"] {
            cases.push(format!("r = {call} @f{count}({args})\nok = eq r, {}", &"123456789"[..count]));
        }
    }
    assert_all(&functions, &cases);
}

const HOOKS: &str = "
    func @oi_stack_overflow(code: i32, info: i32) {
        call @raise(0, -1)
        unreachable
    }
    func @oi_address_error() {
        call @raise(0, -2)
        unreachable
    }
    func @deep(n: i32) -> i32 {
        last = eq n, 0
        branch last, end(0), more
    more: m = sub n, 1
        r = call @deep(m)
        s = add r, 1
        jump end(s)
    end(depth: i32): return depth
    }
    weak import func @absent()
    global @last size 4
";

#[test]
fn faults_reach_the_nearest_handler_with_their_info() {
    let faults = [
        ("check false, 7 else @raise(0)", 7),
        ("check_range 11, 1, 10 else @raise(0)", 11),
        ("call @deep(-1)", -1),
        ("call @absent()", -2),
        ("call_indirect 0:code()", -2),
        ("load.i32 65535", -2),
        ("load.i8 0x7fff0000", -2),
        ("store @last+1, 0", -2),
        ("load.i8 0x100010000:ptr64", -2),
        ("fill @last, 0, 5", -2),
    ];
    let (mut functions, mut cases) = (HOOKS.to_owned(), Vec::new());
    for (n, (code, info)) in faults.into_iter().enumerate() {
        writeln!(functions, "func @f{n}() {{\n{code}\nreturn\n}}").unwrap();
        let raises = code.starts_with('c');
        for attempt in [format!("call @f{n}()")].into_iter().chain(raises.then(|| code.to_owned())) {
            cases.push(format!(
                "{attempt}\ntry missed, caught({info})\nmissed: jump end(false)\ncaught(wanted: i32):
                 info = load.i32 @info\nsame = eq info, wanted\njump end(same)\nend(ok: bool):"
            ));
        }
    }
    cases.push("depth = call @deep(3000000)\nok = eq depth, 3000000".to_owned());
    cases.push("ok = eq @absent, 0".to_owned());
    assert_all(&functions, &cases);
}

#[test]
fn what_no_hook_handles_is_an_error() {
    for (code, reason) in [
        ("call @oi_unwind()", "no handler"),
        ("call @oi_main()", "stack is full"),
        ("load.i8 0", "outside the store"),
        ("z = load.i32 @info\nq = div 1, z\nstore @info, q", "division by zero"),
        ("check false, 0 else @returns(0)", "unreachable"),
    ] {
        let text =
            format!("func @returns(a: i32, b: i32) {{\nreturn\n}}\nfunc @oi_main() {{\n{code}\nreturn\n}}");
        let error = run(&text).unwrap_err();
        assert!(error.contains(reason), "{error}");
    }
}

#[test]
fn primitives_give_arguments_memory_and_traces() {
    let declarations = r#"
        file "main.imp"
        file "part.inc"
        import func @oi_argument(i32, ptr) -> i32
        import func @oi_memory(i32) -> ptr
        import func @oi_trace()
        import func @oi_trace_entry(i32, ptr, ptr) -> i32
        global @got size 256
        global @first size 6 = "\05first"
        global @file size 9 = "\08part.inc"
        global @inner size 6 = "\05inner"
        func @traced() named "outer" {
            inlined 0 "inner" #20:1
            inlined 1 "library" #1:30:1 via 0
            call @oi_trace() #0:0 via 1
            return
        }"#;
    let holds = |name, size| format!("order = compare_units @got, @{name}, {size}\nok = eq order, 0");
    let line = |n, line| {
        format!("call @traced() #10:1\nline = call @oi_trace_entry({n}, 0, 0)\nok = eq line, {line}")
    };
    let cases = [
        format!("call @oi_argument(1, @got)\n{}", holds("first", 6)),
        "found = call @oi_argument(2, @got)\nok = eq found, 0".to_owned(),
        "p = call @oi_memory(0x60000000)\nlast = load.i8 p+1610612735\nok = eq last, 0".to_owned(),
        "p = call @oi_memory(0x20000000)\nok = eq p, 0".to_owned(),
        line(0, 30),
        line(1, 20),
        line(2, 10),
        line(3, 0),
        format!("call @oi_trace_entry(0, @got, 0)\n{}", holds("file", 9)),
        format!("call @oi_trace_entry(0, 0, @got)\n{}", holds("inner", 6)),
    ];
    assert_all(declarations, &cases);
}

#[test]
fn ir_that_is_not_legal_is_refused_by_name() {
    for (code, feature) in [
        ("slot $x size 4\nstore $x, 1", "slots"),
        ("add.o60 1, 2", "the type o60"),
        ("add.checked.i16 1, 2", "checked arithmetic on i16"),
        ("stack_save", "the operation `stack_save`"),
    ] {
        let error = compile(&format!("func @f() {{\n{code}\nreturn\n}}")).unwrap_err();
        assert_eq!((&*error.symbol, &*error.feature), ("f", feature));
    }
}
