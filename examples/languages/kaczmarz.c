/* The Kaczmarz method for real phase retrieval, speaking lrbench's protocol.
   Build it with: cc -O2 -o kaczmarz kaczmarz.c -lm */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { READY = 1, ITERATE, DONE };
static FILE *in, *out;
static double *A, *values, seed;
static size_t m, n;

static double receive(void) {
    double number;
    if (fread(&number, sizeof number, 1, in) != 1) exit(0); /* lrbench has gone */
    return number;
}

static void send(const double *numbers, size_t count) {
    fwrite(numbers, sizeof *numbers, count, out);
    fflush(out);
}

static double ask(double signal) {
    send(&signal, 1);
    return receive();
}

/* Keep the fields that this method needs, and drop the others. */
static void read_record(void) {
    for (int fields = receive(); fields > 0; fields--) {
        char name[64] = {0};
        for (int k = 0, length = receive(); k < length; k++) name[k % 63] = receive();
        size_t parts = receive() == 1 ? 2 : 1, rows = receive(), cols = receive();
        double *data = malloc(parts * rows * cols * sizeof *data);
        for (size_t k = 0; k < parts * rows * cols; k++) data[k] = receive();
        if (!strcmp(name, "seed")) seed = data[0];
        if (!strcmp(name, "A")) A = data, m = rows, n = cols;
        else if (!strcmp(name, "values")) values = data;
        else free(data);
    }
}

/* Hand over an iterate; 0 means that the run is over. */
static int report(const double *x) {
    double head[] = {1, 1, 'x', 0, n, 1}; /* one field, named "x": real, n by 1 */
    ask(ITERATE);
    send(head, 6);
    send(x, n);
    return ask(READY);
}

int main(void) {
    in = fopen(getenv("LRBENCH_IN"), "rb"), out = fopen(getenv("LRBENCH_OUT"), "wb");
    for (;;) {
        for (int k = 0; k < 3; k++) read_record(); /* the task, the options, the seed */
        srand(seed);
        ask(READY);
        double *x = calloc(n, sizeof *x);
        while (report(x))
            for (size_t k = 0; k < m; k++) {
                size_t i = rand() % m;
                double field = 0, size = 0;
                for (size_t j = 0; j < n; j++)
                    field += A[i + m * j] * x[j], size += A[i + m * j] * A[i + m * j];
                double move = (copysign(sqrt(fmax(values[i], 0)), field) - field) / size;
                for (size_t j = 0; j < n; j++) x[j] += move * A[i + m * j];
            }
        free(x), free(A), free(values);
        send(&(double){DONE}, 1);
    }
}
