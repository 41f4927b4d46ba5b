/* Model-written benchmark: the same algorithm as hashing.imp */
#include <stdio.h>
enum { SIZE = 32749, LENGTH = 20000, ROUNDS = 500 };
typedef struct { int key, count; } Entry;
static Entry table[SIZE];
static unsigned remainders[256];
static unsigned char text[LENGTH + 1];

static int checksum(int from, int to) {
    unsigned sum = -1;
    for (int i = from; i <= to; i++) sum = remainders[(sum ^ text[i]) & 255] ^ (sum >> 8);
    return sum >> 1;
}

static Entry *place(int key) {
    int i = key % SIZE;
    while (table[i].count != 0 && table[i].key != key)
        if (++i == SIZE) i = 0;
    return &table[i];
}

int main(void) {
    int seed = 11, check = 0;
    for (int i = 0; i <= 255; i++) {
        unsigned r = i;
        for (int j = 1; j <= 8; j++) r = r & 1 ? (r >> 1) ^ 0xEDB88320 : r >> 1;
        remainders[i] = r;
    }
    for (int round = 1; round <= ROUNDS; round++) {
        for (int i = 0; i < SIZE; i++) table[i] = (Entry){0, 0};
        for (int i = 1; i <= LENGTH; i++) {
            seed = (seed * 109 + 12345) & 0xFFFFFF;
            text[i] = 'a' + (seed >> 22);
        }
        for (int i = 8; i <= LENGTH; i++) {
            int r = checksum(i - 7, i);
            Entry *found = place(r);
            found->key = r;
            found->count++;
            check = (check * 31 + found->count) & 0xFFFFFF;
        }
    }
    printf("%d\n", check);
    return 0;
}
