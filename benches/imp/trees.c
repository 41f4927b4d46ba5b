/* Model-written benchmark: the same algorithm as trees.imp */
#include <stdio.h>
#include <stdlib.h>
enum { KEYS = 20000, ROUNDS = 110 };
typedef struct Node { int key, count; struct Node *left, *right; } Node;

static Node *inserted(Node *tree, int key) {
    if (!tree) {
        Node *made = malloc(sizeof *made);
        *made = (Node){key, 1, NULL, NULL};
        return made;
    }
    if (key < tree->key) tree->left = inserted(tree->left, key);
    else if (key > tree->key) tree->right = inserted(tree->right, key);
    else tree->count++;
    return tree;
}

static Node *flattened(Node *tree, Node *rest) {
    if (!tree) return rest;
    tree->right = flattened(tree->right, rest);
    return flattened(tree->left, tree);
}

int main(void) {
    int seed = 3, check = 0;
    for (int round = 1; round <= ROUNDS; round++) {
        Node *root = NULL;
        for (int i = 1; i <= KEYS; i++) {
            seed = (seed * 109 + 12345) & 0xFFFFFF;
            root = inserted(root, seed >> 8);
        }
        for (Node *list = flattened(root, NULL); list;) {
            check = (check * 31 + list->key * list->count) & 0xFFFFFF;
            Node *cell = list;
            list = list->right;
            free(cell);
        }
    }
    printf("%d\n", check);
    return 0;
}
