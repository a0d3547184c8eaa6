#pragma once

#include <algorithm>
#include <chrono>
#include <string>
#include <vector>

// What this machine can do at best, on one core.

// The median of several timings.
template <class Work>
double secondsFor(const Work& work, int repeats = 7) {
  std::vector<double> times;
  for (int i = 0; i <= repeats; ++i) {
    const auto started = std::chrono::steady_clock::now();
    work();
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - started;
    if (i > 0) times.push_back(taken.count());
  }
  std::sort(times.begin(), times.end());
  return times[times.size() / 2];
}

// float32 multiply-adds held in registers, counting two operations each.
double peakGflops(const std::string& instructionSet);

// Reading an array far larger than the caches.
double gigabytesPerSecond();
