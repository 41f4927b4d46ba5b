/* Model-written benchmark: the same algorithm as queens.imp. The outer variables are in a structure. */
#include <stdio.h>
typedef struct {
    int n, *queen;
    unsigned char *column, *rising, *falling;
    void (*report)(int first, int last);
} Board;
static int solutions, check;

static void mark(const Board *b, int row, int c, int taken) {
    b->column[c] = b->rising[row + c] = b->falling[row - c] = taken;
}

static void try(const Board *b, int row) {
    if (row > b->n) {
        b->report(b->queen[1], b->queen[b->n]);
        return;
    }
    for (int c = 1; c <= b->n; c++)
        if (!b->column[c] && !b->rising[row + c] && !b->falling[row - c]) {
            b->queen[row] = c;
            mark(b, row, c, 1);
            try(b, row + 1);
            mark(b, row, c, 0);
        }
}

static void solve(int n, void (*report)(int first, int last)) {
    unsigned char column[n + 1], rising[2 * n + 1], falling[2 * n];
    int queen[n + 1];
    Board b = {n, queen, column, rising, falling + n, report};
    for (int i = 1; i <= n; i++) b.column[i] = 0;
    for (int i = 2; i <= 2 * n; i++) b.rising[i] = 0;
    for (int i = 1 - n; i <= n - 1; i++) b.falling[i] = 0;
    try(&b, 1);
}

static void count(int first, int last) {
    solutions++;
    check = (check * 31 + first * last) & 0xFFFFFF;
}

int main(void) {
    for (int size = 4; size <= 13; size++) solve(size, count);
    printf("%d\n%d\n", solutions, check);
    return 0;
}
