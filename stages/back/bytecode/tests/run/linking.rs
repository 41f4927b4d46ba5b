//! Objects that are compiled apart and linked.

use oldiron_linker::{Input, LinkError, Linked, link_bytecode};

fn link(objects: &[&str], runtime: &[&str]) -> Result<Linked, LinkError> {
    let compile = |text: &&str| oldiron_bytecode::compile(&oldiron_ir::parse(text).unwrap()).unwrap();
    let files: Vec<_> = objects.iter().chain(runtime).map(compile).collect();
    let inputs: Vec<_> =
        files.iter().zip(["a", "b", "c", "d"]).map(|(bytes, name)| Input { name, bytes }).collect();
    link_bytecode(&inputs[..objects.len()], &inputs[objects.len()..])
}

const MAIN: &str = "
    import func @step() -> i32
    import global @total size 4
    private global @own size 4 = \"\\01\"
    weak func @choice() -> i32 {
        return 100
    }
    func @oi_main() {
        a = call @step()
        b = call @choice()
        c = load.i32 @own
        d = add a, b
        e = add d, c
        store @total, e
        return
    }";

const PART: &str = "
    import func @nowhere()
    weak import func @optional()
    private global @own size 4 = \"\\14\"
    func @choice() -> i32 {
        return 4
    }
    func @step() -> i32 {
        own = load.i32 @own
        absent = eq @optional, 0
        result = select absent, own, 0
        return result
    }
    func @unused() {
        call @nowhere()
        return
    }";

const RUNTIME: &str = "
    import func @oi_exit(i32)
    global @total size 4
    func @oi_finalize() {
        total = load.i32 @total
        call @oi_exit(total)
        unreachable
    }";

#[test]
fn names_are_bound_and_what_is_not_reached_is_dropped() {
    let linked = link(&[MAIN, PART], &[RUNTIME, "global @spare size 4"]).unwrap();
    assert_eq!(oldiron_vm::run(&linked.image, &[]).unwrap(), 25);
    assert!(linked.map.contains("step") && !linked.map.contains("unused") && !linked.map.contains("spare"));
}

#[test]
fn bad_links_say_what_is_wrong() {
    for (objects, message) in [
        (&[MAIN][..], "undefined symbol `step`, wanted by a"),
        (&[PART], "no main program"),
        (&[MAIN, PART, PART], "`step` is defined twice, in b and in c"),
        (&[MAIN, "global @step size 4"], "a: in `oi_main`, data is called"),
    ] {
        let error = link(objects, &[RUNTIME]).err().expect(message).to_string();
        assert!(error.contains(message), "{error}");
    }
}
