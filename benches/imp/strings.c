/* Model-written benchmark: the same algorithm as strings.imp, with counted strings as IMP has them */
#define _GNU_SOURCE
#include <stdio.h>
#include <string.h>
enum { WORDS = 24, ROUNDS = 150000 };
typedef struct { unsigned char length; char text[15]; } Word;
typedef struct { unsigned char length; char text[255]; } Line;
static const Word syllable[8] = {{2, "ka"}, {3, "lom"}, {1, "e"}, {4, "stri"},
                                 {2, "nu"}, {3, "var"}, {1, "o"}, {4, "thes"}};
static const Word comma = {2, ", "};
static Word word[WORDS + 1];
static int seed = 7;

static int next_random(void) {
    seed = (seed * 109 + 12345) & 0xFFFFFF;
    return (seed >> 12) & 7;
}

static void append(Line *line, const Word *more) {
    memcpy(line->text + line->length, more->text, more->length);
    line->length += more->length;
}

static int greater(const Word *a, const Word *b) {
    int order = memcmp(a->text, b->text, a->length < b->length ? a->length : b->length);
    return order != 0 ? order > 0 : a->length > b->length;
}

static int resolve(Line *line, Word *before) {
    const char *found = memmem(line->text, line->length, comma.text, comma.length);
    if (!found) return 0;
    before->length = found - line->text;
    memcpy(before->text, line->text, before->length);
    line->length -= before->length + comma.length;
    memmove(line->text, found + comma.length, line->length);
    return 1;
}

static void insert(Word new, int count) {
    int i = count;
    for (; i > 0 && greater(&word[i], &new); i--) word[i + 1] = word[i];
    word[i + 1] = new;
}

int main(void) {
    Line line;
    Word next;
    int check = 0;
    for (int round = 1; round <= ROUNDS; round++) {
        line.length = 0;
        for (int i = 1; i <= WORDS; i++) {
            append(&line, &syllable[next_random()]);
            append(&line, &syllable[next_random()]);
            append(&line, &comma);
        }
        int count = 0;
        while (resolve(&line, &next)) insert(next, count++);
        for (int i = 1; i <= count; i++) check = (check * 31 + word[i].text[word[i].length - 1]) & 0xFFFFFF;
    }
    printf("%d\n", check);
    return 0;
}
