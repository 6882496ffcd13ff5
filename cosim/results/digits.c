/* Rows of doubles as lines of CSV, each number with the fewest digits that read back to the same double.
 * The digits are found by the Schubfach method (Giulietti, 2020). `digits.py` has the counterpart in Python. */

#include <stdint.h>
#include <string.h>

typedef unsigned __int128 Wide;

/* The leading 128 bits of a power of ten, rounded up. The table starts at 10^LEAST_POWER. */
typedef struct { uint64_t low, high; } Power;
enum { LEAST_POWER = -292 };

/* digits * 10^exponent */
typedef struct { uint64_t digits; int exponent; } Decimal;

static inline Wide times(Power power, uint64_t x) {
    return (Wide)power.high * x + (uint64_t)((Wide)power.low * x >> 64);
}

/* The product's whole part, made odd if it has a fraction, so that it compares with even numbers as the exact one. */
static inline uint64_t scaled(Power power, uint64_t x) {
    Wide product = times(power, x);
    return (uint64_t)(product >> 64) | ((uint64_t)product > 1);
}

/* For a finite number that is not zero. The result has 16 or 17 digits, of which the last may be zeros. */
static __attribute__((noinline)) Decimal shortest(uint64_t fraction, int biased, const Power *powers) {
    uint64_t c = biased ? fraction | 1ULL << 52 : fraction;
    int q = (biased ? biased : 1) - 1075;
    int nearer_below = fraction == 0 && biased > 1;
    /* 10^k is the largest power of ten that fits between the midpoints to the neighbouring doubles. */
    int k = (q * 1262611 - (nearer_below ? 524031 : 0)) >> 22;
    int shift = q + (-k * 1741647 >> 19) + 1;
    Power power = powers[-k - LEAST_POWER];
    /* In quarters of 10^k. A midpoint reads back as the even one of its neighbours. */
    uint64_t value = scaled(power, 4 * c << shift);
    uint64_t least = scaled(power, (4 * c - 2 + nearer_below) << shift) + (c & 1);
    uint64_t most = scaled(power, (4 * c + 2) << shift) - (c & 1);

    /* That span holds at most one multiple of ten. Failing that, take the nearer whole number within it. */
    uint64_t units = value / 4, tens = units / 10 * 10;
    int ten_below = least <= 4 * tens, ten_above = 4 * tens + 40 <= most;
    int up = 4 * units + 4 <= most && ((value & 3) + (units & 1) > 2 || least > 4 * units);
    Decimal found = {ten_below != ten_above ? tens + 10 * ten_above : units + up, k};
    for (; found.digits < 1000000000000000; found.exponent--) found.digits *= 10;
    return found;
}

static inline int is_close(uint64_t a, uint64_t b) { return a - b + 16 <= 32; }

/* The same from one product in place of three, but for the rare numbers that are too close to call. */
static inline Decimal quickly_shortest(uint64_t fraction, int biased, const Power *powers) {
    int q = biased - 1075, k = q * 1262611 >> 22, shift = q + (-k * 1741647 >> 19) + 1;
    Power power = powers[-k - LEAST_POWER];
    Wide value = times(power, (fraction | 1ULL << 52) << shift);
    uint64_t units = value >> 64, part = value, tens = units / 10 * 10;
    /* With 60 bits after the point: how far the value lies above `tens`, and how far from it the midpoints lie. */
    uint64_t above = (units - tens) << 60 | part >> 4, reach = power.high >> (5 - shift), ten = 10ULL << 60;
    if (!fraction || !biased || is_close(above, reach) || is_close(above + reach, ten) || is_close(part, 1ULL << 63))
        return shortest(fraction, biased, powers);
    /* By masks, since no processor can predict these choices. */
    uint64_t ten_below = -(uint64_t)(above < reach), ten_above = -(uint64_t)(above + reach > ten);
    return (Decimal){tens + ((units - tens + (part >> 63)) & ~(ten_below | ten_above)) + (10 & ten_above), k};
}

/* Each stage is done for a batch of numbers: one number's long chain of products would leave the processor idle. */
enum { BATCH = 64 };
typedef struct {
    uint32_t lead[BATCH];
    int exponent[BATCH];
    /* The sixteen digits after each lead, and room to copy past the last. */
    char rest[16 * BATCH + 16];
} Batch;

static inline int is_plain(uint64_t bits) { return (bits << 1) - 1 < (0x7FFULL << 53) - 1; }

static void find_digits(Batch *restrict batch, const uint64_t *values, int count, const Power *powers) {
    uint64_t digits[BATCH] = {0};
    uint32_t eights[2 * BATCH];
    uint16_t fours[4 * BATCH], twos[8 * BATCH];
    for (int i = 0; i < count; i++) {
        if (!is_plain(values[i])) continue;
        Decimal number = quickly_shortest(values[i] & ((1ULL << 52) - 1), values[i] >> 52 & 0x7FF, powers);
        uint64_t is_short = number.digits < 10000000000000000;
        digits[i] = number.digits + (9 * number.digits & -is_short);
        batch->exponent[i] = number.exponent + 16 - is_short;
    }
    for (int i = 0; i < BATCH; i++) {
        uint32_t nine = digits[i] / 100000000;
        batch->lead[i] = nine / 100000000;
        eights[2 * i] = nine % 100000000;
        eights[2 * i + 1] = digits[i] % 100000000;
    }
    /* The compiler makes vector code of these. */
    for (int i = 0; i < 2 * BATCH; i++)
        fours[2 * i] = eights[i] / 10000, fours[2 * i + 1] = eights[i] % 10000;
    for (int i = 0; i < 4 * BATCH; i++) twos[2 * i] = fours[i] / 100, twos[2 * i + 1] = fours[i] % 100;
    char *rest = batch->rest;
    for (int i = 0; i < 8 * BATCH; i++) rest[2 * i] = '0' + twos[i] / 10, rest[2 * i + 1] = '0' + twos[i] % 10;
}

/* How many of eight digits are left without the zeros at their end. */
static inline int significant(const char *digits) {
    uint64_t word;
    memcpy(&word, digits, 8);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    return (70 - __builtin_clzll((word ^ 0x3030303030303030) << 1 | 1)) / 8;
}

/* Gives the end of the number, which has up to 24 characters. It may scribble on 40. */
static inline char *put_number(char *out, uint64_t bits, char lead, const char *rest, int exponent) {
    if (bits << 1 > 0x7FFULL << 53) return (char *)memcpy(out, "nan", 4) + 3;
    *out = '-';
    out += bits >> 63;
    if (!is_plain(bits)) return (char *)memcpy(out, bits << 1 ? "inf" : "0.0", 4) + 3;

    int last = significant(rest + 8), count = last ? 9 + last : 1 + significant(rest);
    if (exponent < 0 && exponent >= -5) {
        memcpy(out, "0.000000", 8);
        out += 1 - exponent;
        *out = lead;
        memcpy(out + 1, rest, 16);
        return out + count;
    }
    *out = lead;
    if (exponent >= 0 && exponent < 16) {
        memcpy(out + 1, rest, 16);
        out[exponent + 1] = '.';
        memcpy(out + exponent + 2, rest + exponent, 16);
        return out + 1 + (count > exponent + 2 ? count : exponent + 2);
    }
    out[1] = '.';
    memcpy(out + 2, rest, 16);
    out += count + (count > 1);
    *out++ = 'e';
    *out++ = exponent < 0 ? '-' : '+';
    int size = exponent < 0 ? -exponent : exponent;
    if (size >= 100) *out++ = '0' + size / 100;
    if (size >= 10) *out++ = '0' + size / 10 % 10;
    *out++ = '0' + size % 10;
    return out;
}

/* Gives the length of the text, for which there must be room of 25 characters a number, and 40 more. */
int64_t put_lines(const uint64_t *values, int64_t rows, int64_t width, const Power *powers, char *text) {
    Batch batch = {0};
    char *out = text;
    for (int64_t left = rows * width, in_line = width; left > 0; left -= BATCH, values += BATCH) {
        int count = left < BATCH ? left : BATCH;
        find_digits(&batch, values, count, powers);
        for (int i = 0; i < count; i++) {
            out = put_number(out, values[i], '0' + batch.lead[i], batch.rest + 16 * i, batch.exponent[i]);
            *out++ = --in_line ? ',' : '\n';
            if (!in_line) in_line = width;
        }
    }
    return out - text;
}
