// Memory is a stack. Lanes lie at the bottom and stay; what a render needs lies above them until it ends.
#pragma once
#include "common.h"

enum { PAGE_BITS = 16, ALIGNMENT = 16 };
/** Growing stalls a browser's other threads, while pages that are never touched cost nothing. */
enum { GROWTH_PAGES = 64 };
/** Vector loops may read this far past their data. */
enum { SLACK = 1 << PAGE_BITS };

extern char __heap_base;
static char *stack_top = &__heap_base;

/** Uncleared memory. It traps if there is none. */
EXPORT("allocate") void *allocate(unsigned bytes) {
  char *start = stack_top;
  uint64_t end = (uint64_t)(uintptr_t)start + bytes + SLACK;
  int needed = (int)(end >> PAGE_BITS) + 1, held = __builtin_wasm_memory_size(0);
  if (needed > held) {
    // JavaScript copies all its memory to grow it.
    __builtin_wasm_memory_grow(0, round_up(needed - held + (IN_JAVASCRIPT ? held / 4 : 0), GROWTH_PAGES));
    if (needed > (int)__builtin_wasm_memory_size(0)) __builtin_trap();
  }
  stack_top += round_up(bytes, ALIGNMENT);
  return start;
}

/** Frees an allocation and all later ones. */
EXPORT("release") void release(void *start) { stack_top = start; }

OUTLINE void *allocate_zeros(unsigned bytes) { return __builtin_memset(allocate(bytes), 0, bytes); }
