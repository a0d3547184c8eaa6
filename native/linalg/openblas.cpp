#include "linalg/openblas.h"

#include <dlfcn.h>
#include <omp.h>

#include <vector>

namespace nonneg {
namespace {

constexpr int kRowMajor = 101;
constexpr int kAsIs = 111;
constexpr int kTransposed = 112;

template <class Function>
bool bind(void* library, const char* name, Function& function) {
  function = reinterpret_cast<Function>(dlsym(library, name));
  return function != nullptr;
}

template <class Gemm, class T>
void callGemm(Gemm gemm, const Product<T>& p) {
  // The OpenMP build of OpenBLAS asks the calling thread how many threads to use.
  omp_set_num_threads(1);
  gemm(kRowMajor, p.aTransposed ? kTransposed : kAsIs, kAsIs, static_cast<int>(p.rows),
       static_cast<int>(p.cols), static_cast<int>(p.depth), p.alpha, p.a,
       static_cast<int>(p.aStride), p.b, static_cast<int>(p.bStride), 0, p.c,
       static_cast<int>(p.cStride));
}

}  // namespace

const OpenBlas* OpenBlas::open() {
  void* library = dlopen("libopenblas.so.0", RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
  if (library == nullptr) return nullptr;
  OpenBlas blas;
  int (*threading)() = nullptr;
  void (*setThreads)(int) = nullptr;
  const bool complete = bind(library, "cblas_sgemm", blas.sgemm_) &&
                        bind(library, "cblas_dgemm", blas.dgemm_) &&
                        bind(library, "dsyevd_", blas.dsyevd_) &&
                        bind(library, "openblas_get_config", blas.config_) &&
                        bind(library, "openblas_get_parallel", threading) &&
                        bind(library, "openblas_set_num_threads", setThreads);
  // A build without threading is safe under several callers only if it was compiled with locking,
  // which cannot be asked.
  if (!complete || threading() == 0) return nullptr;
  setThreads(1);
  return new OpenBlas(blas);
}

const OpenBlas* OpenBlas::find() {
  static const OpenBlas* const kLibrary = open();
  return kLibrary;
}

std::string OpenBlas::description() const { return config_(); }

void OpenBlas::multiply(const Product<float>& product) const { callGemm(sgemm_, product); }
void OpenBlas::multiply(const Product<double>& product) const { callGemm(dgemm_, product); }

bool OpenBlas::eigen(int size, double* matrix, double* values) const {
  omp_set_num_threads(1);
  // Divide and conquer needs more room than an int can count beyond this.
  if (size > 32000) return false;
  const int workSize = 1 + 66 * size + 2 * size * size;
  const int indexSize = 3 + 5 * size;
  std::vector<double> work(workSize);
  std::vector<int> indices(indexSize);
  int status = 0;
  dsyevd_("V", "U", &size, matrix, &size, values, work.data(), &workSize, indices.data(),
          &indexSize, &status, 1, 1);
  return status == 0;
}

}  // namespace nonneg
