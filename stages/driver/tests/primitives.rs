//! Every target's primitives must do what `docs/runtime.md` says.

use std::fs;
use std::process::Command;
use std::time::SystemTime;

/// Runs some IR natively and on the VM, in a folder that holds the file `old`, and checks each time what it wrote with
/// `@show` and what `old` then holds.
fn check(body: &str, test: impl Fn(&[i64], Option<&str>)) {
    let program = format!(
        r#"import func @oi_open(ptr, i32) -> i32
        import func @oi_read(i32, ptr, i32) -> i32
        import func @oi_write(i32, ptr, i32) -> i32
        import func @oi_remove(ptr) -> i32
        import func @oi_time(ptr)
        import func @oi_reserve(i64) -> i64
        import func @oi_release(i64, i64)
        private global @old size 4
        private global @new size 4
        private global @buffer size 16
        private func @show(n: i64) {{
            store @buffer, n
            call @oi_write(1, @buffer, 8)
            return
        }}
        private func @show_sign(n: i32) {{
            sign = sar n, 31
            wide = sext.i64 sign
            call @show(wide)
            return
        }}
        func @oi_main() {{
            store @old, {}:i32
            store @new, {}:i32
            {body}
            return
        }}"#,
        i32::from_le_bytes(*b"\x03old"),
        i32::from_le_bytes(*b"\x03new"),
    );
    for options in [&[][..], &["--target", "vm"]] {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("test.ir"), &program).unwrap();
        fs::write(folder.path().join("old"), "abcdef").unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_oldiron"));
        let ran = command.args(["run", "test.ir"]).args(options).current_dir(&folder).output().unwrap();
        assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
        let shown: Vec<_> = ran.stdout.as_chunks().0.iter().copied().map(i64::from_le_bytes).collect();
        test(&shown, fs::read_to_string(folder.path().join("old")).ok().as_deref());
    }
}

#[test]
fn a_file_is_updated_in_place() {
    for (mode, opens_new) in [(2, -1), (3, 0)] {
        let body = format!(
            "file = call @oi_open(@old, {mode})
            call @oi_read(file, @buffer, 2)
            call @oi_write(file, @buffer, 2)
            other = call @oi_open(@new, {mode})
            call @show_sign(other)"
        );
        check(&body, |shown, old| assert_eq!((shown, old), (&[opens_new][..], Some("ababef"))));
    }
}

#[test]
fn a_file_is_removed_once() {
    let body = "first = call @oi_remove(@old)
        call @show_sign(first)
        second = call @oi_remove(@old)
        call @show_sign(second)";
    check(body, |shown, old| assert_eq!((shown, old), (&[0, -1][..], None)));
}

#[test]
fn the_time_is_the_hosts() {
    let now = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_nanos() as i64;
    let before = now();
    check("call @oi_time(@buffer)\n call @oi_write(1, @buffer, 16)", |shown, _| {
        assert!((before..=now()).contains(&(shown[0] * 1_000_000_000 + shown[1])));
    });
}

#[test]
fn released_store_is_zero_and_too_much_is_refused() {
    let body = "base = call @oi_reserve(131072)
        pages = int_to_ptr.ptr64 base
        store pages+65528, 5:i64
        store pages+65536, 7:i64
        call @oi_release(base, 65536)
        released = load.i64 pages+65528
        call @show(released)
        kept = load.i64 pages+65536
        call @show(kept)
        refused = call @oi_reserve(4611686018427453440)
        call @show(refused)";
    check(body, |shown, _| assert_eq!(shown, [0, 7, 0]));
}
