/* Tries the run time's operations on bytes against the C library's, and counts the cases that agree. */
#include <stdio.h>
#include <string.h>
void oi_move(void *to, const void *from, int count);
void oi_fill(void *to, int byte, int count);
int oi_compare(const void *a, const void *b, int count);

int main(void) {
    unsigned char ours[200], theirs[200];
    int agreed = 0;
    for (int count = 0; count < 100; count++)
        for (int to = 0; to < 80; to++) {
            for (int i = 0; i < 200; i++) ours[i] = theirs[i] = i + 100;
            oi_move(ours + to, ours + 40, count), memmove(theirs + to, theirs + 40, count);
            int same = !memcmp(ours, theirs, 200);
            oi_fill(ours + to, 200, count), memset(theirs + to, 200, count);
            same &= !memcmp(ours, theirs, 200);
            ours[to] = count * 5;
            int order = memcmp(ours, theirs, count);
            agreed += same && oi_compare(ours, theirs, count) == (order > 0) - (order < 0);
        }
    printf("%d\n", agreed);
    return 0;
}
