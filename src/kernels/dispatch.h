/*
 * dispatch.h
 *	  What the file of each instruction set offers to dispatch.c.
 */
#ifndef ANNK_KERNELS_DISPATCH_H
#define ANNK_KERNELS_DISPATCH_H

#include "kernels/kernels.h"

extern const AnnkKernels annk_portable_kernels;

#if defined(__x86_64__)
#define ANNK_HAVE_X86
extern const AnnkKernels annk_avx2_kernels;
extern const AnnkKernels annk_avx512_kernels;
extern const AnnkKernels annk_avx512_vnni_kernels;

extern void annk_vnni_code_dots(const int8_t *query,
								const uint8_t *const *codes, int count,
								int width, int bits, int32_t *out);
extern void annk_vnni_byte_distances(const AnnkBytePoint *rows, int count,
									 const AnnkBytePanel *byte_panel,
									 bool symmetric, float *out);
#elif defined(__aarch64__) && defined(__ARM_NEON) && !defined(__AARCH64EB__)
#define ANNK_HAVE_NEON
extern const AnnkKernels annk_neon_kernels;
#endif

#endif /* ANNK_KERNELS_DISPATCH_H */
