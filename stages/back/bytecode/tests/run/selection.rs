//! The quality of the code.

use crate::compile;

#[test]
fn a_loop_has_no_moves_no_plain_jumps_and_no_constants() {
    let file = compile(
        "func @sum(table: ptr, n: i32) -> i32 {
            jump test(1, 0)
        test(i: i32, total: i32):
            more = le i, n
            branch more, body, done
        body:
            check_range i, 1, 100 else @raise(1)
            place = element table[i*4]-4
            raw = load.i32 place
            item = bswap raw
            store place, 0
            sum = add.checked total, item else @raise(2)
            next = add i, 1
            jump test(next, sum)
        done:
            return total
        }",
    );
    let text = file.unwrap().to_string();
    let lines = text.lines().skip_while(|line| !line.starts_with("function sum"));
    let lines: Vec<_> = lines.map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    let expected = [
        "function sum, registers 6",
        "0 const r2, 0",
        "1 const r3, 1",
        "2 const r4, 0",
        "3 jump @9",
        "4 check_range_imm r3, 1, 100 else raise(1)",
        "5 load_swapped32_indexed r5, r0, r3*4, -4",
        "6 store32_indexed r0, r3*4, -4, r2",
        "7 add_checked32 r4, r4, r5 else raise(2)",
        "8 add32_imm r3, r3, 1",
        "9 jump_le r3, r1, @4",
        "10 return r4",
    ];
    assert_eq!(lines, expected);
}
