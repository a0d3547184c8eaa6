// The optional MPI addon, built by `npm run build:mpi`. lib/addon/mpi.ts declares what it returns.
// MPI's default error handler ends all processes, so no call here checks a status.
#define OMPI_SKIP_MPICXX 1
#define MPICH_SKIP_MPICXX 1
#include <mpi.h>
#include <napi.h>

#include <algorithm>
#include <numeric>
#include <type_traits>
#include <vector>

#include "runtime/collective.h"

namespace nonneg {
namespace {

struct Traffic {
  double sums = 0;
  double bytes = 0;
  double seconds = 0;
};

Traffic traffic;
Collective collective;

template <class T>
void sum(T* values, int64_t count) {
  constexpr int64_t kMostAtOnce = 1 << 28;
  const double before = MPI_Wtime();
  for (int64_t done = 0; done < count; done += kMostAtOnce) {
    MPI_Allreduce(MPI_IN_PLACE, values + done,
                  static_cast<int>(std::min(kMostAtOnce, count - done)),
                  std::is_same_v<T, float> ? MPI_FLOAT : MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  }
  traffic.sums += 1;
  traffic.bytes += static_cast<double>(count * sizeof(T));
  traffic.seconds += MPI_Wtime() - before;
}

// Counted in rows, since MPI's counts are 32-bit.
void gatherRows(const void* own, const int* counts, int rowBytes, void* all) {
  std::vector<int> starts(collective.processes);
  std::exclusive_scan(counts, counts + collective.processes, starts.begin(), 0);
  MPI_Datatype row{};
  MPI_Type_contiguous(rowBytes, MPI_BYTE, &row);
  MPI_Type_commit(&row);
  MPI_Gatherv(own, counts[collective.process], row, all, counts, starts.data(), row, 0,
              MPI_COMM_WORLD);
  MPI_Type_free(&row);
}

int processesOnThisMachine() {
  MPI_Comm machine{};
  int size = 1;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
  MPI_Comm_size(machine, &size);
  MPI_Comm_free(&machine);
  return size;
}

Napi::Value describeTraffic(const Napi::CallbackInfo& info) {
  Napi::Object object = Napi::Object::New(info.Env());
  object.Set("sums", traffic.sums);
  object.Set("bytes", traffic.bytes);
  object.Set("seconds", traffic.seconds);
  return object;
}

void sumArray(const Napi::CallbackInfo& info) {
  auto values = info[0].As<Napi::Float64Array>();
  sum(values.Data(), static_cast<int64_t>(values.ElementLength()));
}

void leave(const Napi::CallbackInfo&) {
  MPI_Barrier(MPI_COMM_WORLD);
  MPI_Finalize();
}

void abortAll(const Napi::CallbackInfo& info) {
  MPI_Abort(MPI_COMM_WORLD, info[0].ToNumber().Int32Value());
}

Napi::Value join(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  // A fit calls MPI from its own thread, while JavaScript's does not.
  int level = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &level);
  if (level < MPI_THREAD_SERIALIZED) {
    throw Napi::Error::New(env, "This MPI library does not support MPI_THREAD_SERIALIZED.");
  }
  collective = {0, 1, sum<float>, sum<double>, gatherRows};
  MPI_Comm_rank(MPI_COMM_WORLD, &collective.process);
  MPI_Comm_size(MPI_COMM_WORLD, &collective.processes);
  const auto external = Napi::External<Collective>::New(env, &collective);
  constexpr napi_type_tag kTag{Collective::kTag[0], Collective::kTag[1]};
  external.TypeTag(&kTag);

  Napi::Object peers = Napi::Object::New(env);
  peers.Set("process", collective.process);
  peers.Set("processes", collective.processes);
  peers.Set("onThisMachine", processesOnThisMachine());
  peers.Set("collective", external);
  peers.Set("sum", Napi::Function::New(env, sumArray));
  peers.Set("traffic", Napi::Function::New(env, describeTraffic));
  peers.Set("leave", Napi::Function::New(env, leave));
  peers.Set("abort", Napi::Function::New(env, abortAll));
  return peers;
}

Napi::Object initialise(Napi::Env env, Napi::Object exports) {
  exports.Set("join", Napi::Function::New(env, join));
  return exports;
}

}  // namespace
}  // namespace nonneg

using nonneg::initialise;
NODE_API_MODULE(nonneg_mpi, initialise)
