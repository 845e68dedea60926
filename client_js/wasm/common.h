// What every stage uses: vector types and small arithmetic.
#pragma once
#include <stdint.h>

#define EXPORT(name) __attribute__((export_name(name), noinline))
// The module travels ahead of the pictures, so it is compiled for size, and each hot helper says where it belongs.
#define INLINE static inline __attribute__((always_inline))
#define OUTLINE static __attribute__((noinline))

// Vectors, which need only their elements' alignment, and may lie over values of any type. C's operators work on each element.
#define VECTOR(alignment) __attribute__((vector_size(16), aligned(alignment), may_alias))
typedef int32_t Ints VECTOR(4);
typedef int16_t Shorts VECTOR(2);
typedef float Floats VECTOR(4);
typedef double Doubles VECTOR(8);
#define INTS(address) (*(Ints *)(address))
#define SHORTS(address) (*(Shorts *)(address))
#define DOUBLES(address) (*(Doubles *)(address))

INLINE int min(int a, int b) { return a < b ? a : b; }
INLINE int max(int a, int b) { return a > b ? a : b; }
INLINE int clamp(int value, int least, int most) { return min(max(value, least), most); }
INLINE int round_up(int value, int power_of_two) { return (value + power_of_two - 1) & -power_of_two; }

/** Whether 0 <= value < count. */
INLINE bool within(int value, int count) { return (unsigned)value < (unsigned)count; }

/** A shift by the count modulo 32, as in JavaScript. C leaves larger counts undefined. */
INLINE int shifted(int value, int count) { return (unsigned)value << (count & 31); }

#ifdef __wasm_simd128__
#include <wasm_simd128.h>
enum { IN_JAVASCRIPT = false };
/** Towards zero, and wrapped to 32 bits. */
INLINE int truncated(double value) { return __builtin_wasm_trunc_saturate_s_i64_f64(value); }
#else
#include "scalar.h"
enum { IN_JAVASCRIPT = true };
#endif
