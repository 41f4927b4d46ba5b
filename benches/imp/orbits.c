/* Model-written benchmark: the same algorithm as orbits.imp */
#include <math.h>
#include <stdio.h>
enum { N = 8, STEPS = 1500000 };
static const double dt = 0.001;
typedef struct { double x, y, vx, vy, mass; } Body;
static Body bodies[N + 1];

static void attract(Body *a, Body *b) {
    double dx = a->x - b->x, dy = a->y - b->y;
    double square = dx * dx + dy * dy;
    double pull = dt / (square * sqrt(square));
    a->vx -= dx * b->mass * pull; a->vy -= dy * b->mass * pull;
    b->vx += dx * a->mass * pull; b->vy += dy * a->mass * pull;
}

static void advance(void) {
    for (int i = 1; i < N; i++)
        for (int j = i + 1; j <= N; j++) attract(&bodies[i], &bodies[j]);
    for (int i = 1; i <= N; i++) {
        Body *b = &bodies[i];
        b->x += dt * b->vx; b->y += dt * b->vy;
    }
}

int main(void) {
    bodies[1].mass = 1;
    for (int i = 2; i <= N; i++) bodies[i] = (Body){i * i, 0, 0, 1.0 / i, 0.00001};
    for (int i = 1; i <= STEPS; i++) advance();
    for (int i = 2; i <= N; i++) printf("%d\n", (int)floor(bodies[i].x * 1000));
    return 0;
}
