/* Plan 9's basic types. */
#ifndef LOCKLOOP_COMPAT_U_H
#define LOCKLOOP_COMPAT_U_H

#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#ifndef nil
#define nil NULL
#endif

typedef signed char schar;
typedef unsigned char uchar;
typedef unsigned short ushort;
typedef unsigned int uint;
typedef unsigned long ulong;
typedef long long vlong;
typedef unsigned long long uvlong;
typedef uintptr_t uintptr;
typedef uint8_t u8int;
typedef uint16_t u16int;
typedef uint32_t u32int;
typedef uint64_t u64int;

#endif
