#include <stdio.h>
void keep(int *place);
extern unsigned kept;

int main(void) {
    static int low;
    int high = 0;
    keep(&low);
    printf("%d\n", kept == (unsigned long)&low);
    keep(&high);
    return 0;
}
