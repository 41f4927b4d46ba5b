#include <stdio.h>
extern int calls;
int caught(int depth);
void scale(double *x, double by, int a, int b, int c, int d, int e, int f, int g);
void greet(void);

int main(int count, char **arguments) {
    /* Each of these stays in a preserved register over the later calls. */
    int a = caught(count), b = caught(2), c = caught(3), d = caught(4), e = caught(5), f = caught(6);
    double x = 1.5;
    scale(&x, 3, 1, 2, 3, 4, 5, 6, 7);
    printf("%d %d %d %d %d %d %d %g\n", a, b, c, d, e, f, calls, x);
    fflush(stdout);
    greet();
    return 3;
}
