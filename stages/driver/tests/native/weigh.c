/* It needs the C library only if TALK is defined. */
#include <stdio.h>
int square(int n);
int (*volatile measure)(int);
static int bias;

__attribute__((constructor)) static void prepare(void) { bias = 10; }

double weigh(const int *first, int count, double unit) {
    int total = bias;
    measure = square;
    while (count-- > 0) total += measure(*first++);
#ifdef TALK
    printf("from C\n");
#endif
    return total * unit;
}
