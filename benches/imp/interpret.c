/* Model-written benchmark: the same algorithm as interpret.imp */
#include <stdio.h>
enum { PUSH, GET, PUT, ADD, TIMES, MODULO, LESS, JUMP, IF_ZERO, HALT };
enum { N, D, COUNT };
static int program[66] = {
    PUSH, 2, PUT, N, PUSH, 0, PUT, COUNT,
    /*  8 */ PUSH, 2, PUT, D,
    /* 12 */ GET, N, GET, D, GET, D, TIMES, LESS, IF_ZERO, 31,
    /* 22 */ GET, COUNT, PUSH, 1, ADD, PUT, COUNT, JUMP, 47,
    /* 31 */ GET, N, GET, D, MODULO, IF_ZERO, 47,
    /* 38 */ GET, D, PUSH, 1, ADD, PUT, D, JUMP, 12,
    /* 47 */ GET, N, PUSH, 1, ADD, PUT, N,
    /* 54 */ PUSH, 400000, GET, N, LESS, IF_ZERO, 8,
    /* 61 */ GET, COUNT, HALT};

static int run(const int *code) {
    int stack[17], variable[8], pc = 0, top = 0;
    for (;;) switch (code[pc++]) {
        case PUSH: stack[++top] = code[pc++]; break;
        case GET: stack[++top] = variable[code[pc++]]; break;
        case PUT: variable[code[pc++]] = stack[top--]; break;
        case ADD: top--; stack[top] += stack[top + 1]; break;
        case TIMES: top--; stack[top] *= stack[top + 1]; break;
        case MODULO: top--; stack[top] %= stack[top + 1]; break;
        case LESS: top--; stack[top] = stack[top] < stack[top + 1]; break;
        case JUMP: pc = code[pc]; break;
        case IF_ZERO: pc = stack[top--] == 0 ? code[pc] : pc + 1; break;
        case HALT: return stack[top];
    }
}

int main(void) {
    printf("%d\n", run(program));
    return 0;
}
