/* Mutates a graph in the collected heap at random, as compiled code would, and checks it against a copy that is kept
   in ordinary arrays. Its argument is the number of steps. */
#include <assert.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct Node {
    uint32_t layout, words;
    struct Node *left;
    int64_t id;
    struct Node *right;
    struct { struct Node *node; int64_t id; } elements[];
} Node;

extern char *oi_heap_top, *oi_heap_limit;
extern uint64_t oi_young_start, oi_young_size;
extern uint32_t oi_root_top;
extern Node *oi_heap_allocate(uint32_t layout, int64_t size);
extern void oi_heap_remember(Node **place), oi_heap_start(uint32_t *roots, int count);

enum { ROOTS = 64, MOST_STEPS = 4000000 };
static uint32_t offsets[] = {8, 24};
static _Alignas(8) uint32_t layout[4] = {2, 0, 32, 16};
static Node *chain, **roots, outside = {.words = 4, .id = 1};

/* For each id, the ids that its node refers to, and when it was last checked. None is 0. */
static struct { int left, right, seen; } model[MOST_STEPS + 2];
static int root_ids[ROOTS], chain_length, last_id = 1;

static uint32_t address(void *p) { return (uintptr_t)p; }
static int id_of(Node *node) { return node ? node->id : 0; }
static int is_young(void *p) { return (uintptr_t)p - oi_young_start < oi_young_size; }
static int elements_of(Node *node) { return (node->words - 4) / 2; }

static Node *make(int elements) {
    int64_t size = 32 + 16 * elements;
    Node *node = (Node *)oi_heap_top;
    if (oi_heap_limit - oi_heap_top >= size) {
        oi_heap_top += size;
        node->layout = address(layout), node->words = size / 8;
    } else {
        node = oi_heap_allocate(address(layout), size);
    }
    for (int i = 1; i < size / 8; i++) assert(((int64_t *)node)[i] == 0);
    node->id = ++last_id;
    return node;
}

static void store(Node **place, Node *value) {
    *place = value;
    if (is_young(value) && !is_young(place)) oi_heap_remember(place);
}

static void check(int step) {
    static Node *stack[MOST_STEPS + 2];
    int depth = 0, length = 0;
#define FOLLOW(node, expected) \
    do { \
        assert(id_of(node) == (expected)); \
        if ((node) && model[expected].seen != step) model[expected].seen = step, stack[depth++] = (node); \
    } while (0)
    for (int i = 0; i < ROOTS; i++) FOLLOW(roots[i], root_ids[i]);
    while (depth > 0) {
        Node *node = stack[--depth];
        FOLLOW(node->left, model[node->id].left);
        FOLLOW(node->right, model[node->id].right);
        for (int i = 0; i < elements_of(node); i++) FOLLOW(node->elements[i].node, node->elements[i].id);
    }
    for (Node *node = chain; node; node = node->left) length++;
    assert(length == chain_length);
}

int main(int count, char **arguments) {
    static uint32_t statics[1];
    int steps = atoi(arguments[1]);
    assert(steps <= MOST_STEPS);
    layout[1] = address(offsets), statics[0] = address(&chain);
    oi_heap_start(statics, 1);
    roots = (Node **)(uintptr_t)oi_root_top;
    oi_root_top += 8 * ROOTS;
    for (int step = 1; step <= steps; step++) {
        int a = rand() % ROOTS, b = rand() % ROOTS, choice = rand() % 8;
        Node *from = roots[a];
        if (choice < 3) {
            Node *node = make(rand() % 2000 == 0 ? 20000 : rand() % 6);
            node->left = roots[b], model[last_id].left = root_ids[b];
            roots[a] = node, root_ids[a] = last_id;
        } else if (choice == 3) {
            Node *node = make(0);
            node->left = chain, chain = node, chain_length++;
        } else if (!from || from == &outside) {
            roots[b] = &outside, root_ids[b] = 1;
        } else if (choice == 4) {
            store(&from->right, roots[b]), model[from->id].right = root_ids[b];
        } else if (choice == 5 && elements_of(from) > 0) {
            int i = rand() % elements_of(from);
            store(&from->elements[i].node, roots[b]), from->elements[i].id = root_ids[b];
        } else {
            roots[b] = from->right, root_ids[b] = model[from->id].right;
        }
        if (step % (steps / 50) == 0) check(step);
    }
    puts("The graph is intact.");
}
