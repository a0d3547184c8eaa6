{
  "targets": [
    {
      "target_name": "nonneg",
      "sources": ["<!@(node scripts/native-manifest.js sources)"],
      "include_dirs": ["native", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["<!@(node scripts/native-manifest.js defines)"],
      "cflags_cc": ["<!@(node scripts/native-manifest.js cflags)"],
      "cflags_cc!": ["-fno-exceptions", "-fno-rtti", "-std=gnu++17"],
      "ldflags": ["<!@(node scripts/native-manifest.js ldflags)"],
      "libraries": ["<!@(node scripts/native-manifest.js libraries)"]
    }
  ]
}
