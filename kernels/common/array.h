/* The arrays of the shared algebra. In C they are plain pointers. In a CUDA kernel a thread's
 * entries may lie a warp apart, between those of its neighbours, so that the warp's loads coalesce.
 */
#ifndef NF_KERNELS_ARRAY_H
#define NF_KERNELS_ARRAY_H

#include "kernels/common/shared.h"

#ifdef __cplusplus

#ifdef __CUDACC__
#define NF_MEMBER __host__ __device__ __forceinline__
#else
#define NF_MEMBER
#endif

/* Once it is inlined, the stride is a constant. */
template <typename T>
class nf_strided {
 public:
  NF_MEMBER nf_strided(T *first = nullptr, int stride = 1) : first_(first), stride_(stride) {}
  template <typename Other>
  NF_MEMBER nf_strided(nf_strided<Other> other) : first_(other.first_), stride_(other.stride_) {}
  NF_MEMBER T &operator[](int index) const {
    return first_[(ptrdiff_t)index * stride_];
  }
  NF_MEMBER nf_strided operator+(int entries) const {
    return {first_ + (ptrdiff_t)entries * stride_, stride_};
  }
  NF_MEMBER explicit operator bool() const {
    return first_;
  }

 private:
  template <typename Other>
  friend class nf_strided;
  T *first_;
  int stride_;
};

typedef nf_strided<double> nf_array;
typedef nf_strided<const double> nf_const_array;
typedef nf_strided<int> nf_index_array;

#else

typedef double *nf_array;
typedef const double *nf_const_array;
typedef int *nf_index_array;

#endif

#endif
