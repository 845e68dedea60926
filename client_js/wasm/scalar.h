// The SIMD intrinsics that the kernels use, an element at a time, for the build that becomes JavaScript.
#pragma once

typedef Ints v128_t;
typedef int8_t Chars VECTOR(1);
typedef uint8_t Bytes VECTOR(1);
typedef uint16_t Words VECTOR(2);

/** A vector whose element k is `value`. */
#define EACH(Type, value)                                                                    \
  ({                                                                                         \
    Type out;                                                                                \
    _Pragma("unroll") for (unsigned k = 0; k < sizeof out / sizeof out[0]; k++) out[k] = value; \
    (v128_t) out;                                                                            \
  })
/** Element k of a vector, read as another type. */
#define AT(Type, vector, k) ((Type)(vector))[k]

/** In JavaScript this conversion wraps, and never traps. */
INLINE int truncated(double value) { return __builtin_wasm_trunc_s_i32_f64(value); }
INLINE int saturated(double value) {
  return truncated(__builtin_wasm_min_f64(__builtin_wasm_max_f64(value, INT32_MIN), INT32_MAX));
}

#define wasm_i8x16_const(...) (v128_t)(Chars){__VA_ARGS__}
#define wasm_i8x16_shuffle(a, b, ...) (v128_t) __builtin_shufflevector((Bytes)(a), (Bytes)(b), __VA_ARGS__)
#define INTRINSIC INLINE v128_t
INTRINSIC wasm_i8x16_splat(int a) { return EACH(Chars, a); }
INTRINSIC wasm_i16x8_splat(int a) { return EACH(Shorts, a); }
INTRINSIC wasm_i32x4_splat(int a) { return EACH(Ints, a); }
INTRINSIC wasm_i8x16_swizzle(Ints a, Ints b) { return EACH(Bytes, AT(Chars, b, k) < 0 ? 0 : AT(Bytes, a, AT(Chars, b, k))); }
INTRINSIC wasm_v128_bitselect(Ints a, Ints b, Ints mask) { return (a & mask) | (b & ~mask); }

INTRINSIC wasm_i16x8_neg(Ints a) { return (v128_t) - (Shorts)a; }
INTRINSIC wasm_u16x8_shr(Ints a, int count) { return EACH(Words, AT(Words, a, k) >> count); }
INTRINSIC wasm_i16x8_abs(Ints a) { return EACH(Shorts, __builtin_abs(AT(Shorts, a, k))); }
INTRINSIC wasm_i16x8_min(Ints a, Ints b) { return EACH(Shorts, min(AT(Shorts, a, k), AT(Shorts, b, k))); }
INTRINSIC wasm_i16x8_max(Ints a, Ints b) { return EACH(Shorts, max(AT(Shorts, a, k), AT(Shorts, b, k))); }
INTRINSIC wasm_u16x8_sub_sat(Ints a, Ints b) { return EACH(Words, max(AT(Words, a, k) - AT(Words, b, k), 0)); }
INTRINSIC wasm_i32x4_dot_i16x8(Ints a, Ints b) {
  return EACH(Ints, AT(Shorts, a, 2 * k) * AT(Shorts, b, 2 * k) + AT(Shorts, a, 2 * k + 1) * AT(Shorts, b, 2 * k + 1));
}
INTRINSIC wasm_f64x2_floor(Ints a) { return EACH(Doubles, __builtin_floor(AT(Doubles, a, k))); }

INTRINSIC wasm_i16x8_narrow_i32x4(Ints a, Ints b) { return EACH(Shorts, clamp((k < 4 ? a : b)[k % 4], INT16_MIN, INT16_MAX)); }
INTRINSIC wasm_i8x16_narrow_i16x8(Ints a, Ints b) { return EACH(Chars, clamp(AT(Shorts, k < 8 ? a : b, k % 8), INT8_MIN, INT8_MAX)); }
INTRINSIC wasm_u8x16_narrow_i16x8(Ints a, Ints b) { return EACH(Bytes, clamp(AT(Shorts, k < 8 ? a : b, k % 8), 0, UINT8_MAX)); }
INTRINSIC wasm_i32x4_extend_low_i16x8(Ints a) { return EACH(Ints, AT(Shorts, a, k)); }
INTRINSIC wasm_i32x4_extend_high_i16x8(Ints a) { return EACH(Ints, AT(Shorts, a, k + 4)); }
INTRINSIC wasm_u32x4_extend_low_u16x8(Ints a) { return EACH(Ints, AT(Words, a, k)); }
INTRINSIC wasm_f32x4_convert_i32x4(Ints a) { return EACH(Floats, a[k]); }
INTRINSIC wasm_f64x2_convert_low_i32x4(Ints a) { return EACH(Doubles, a[k]); }
INTRINSIC wasm_i32x4_trunc_sat_f32x4(Ints a) { return EACH(Ints, saturated(AT(Floats, a, k))); }
INTRINSIC wasm_i32x4_trunc_sat_f64x2_zero(Ints a) { return EACH(Ints, k < 2 ? saturated(AT(Doubles, a, k)) : 0); }

INTRINSIC wasm_u16x8_load8x8(const void *bytes) { return EACH(Words, ((const uint8_t *)bytes)[k]); }
INTRINSIC wasm_v128_load32_splat(const int16_t *pair) { return EACH(Shorts, pair[k % 2]); }
INTRINSIC wasm_v128_load64_zero(const int *pair) { return (Ints){pair[0], pair[1]}; }
INLINE void wasm_v128_store64_lane(int *pair, Ints a, int half) { pair[0] = a[2 * half], pair[1] = a[2 * half + 1]; }
