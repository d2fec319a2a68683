;; The whole of T2's arithmetic: dense layers of signed 8-bit weights over unsigned 8-bit inputs.
;; It imports nothing, its memory cannot grow, and no branch depends on a weight or an input.
;; `python -m ipctx.bridge.build` assembles it into runtime.wasm.
(module
  ;; Room for a 1 MiB model and one page of working space.
  (memory (export "memory") 17 17)

  ;; sums[row] = biases[row] + the dot product of the input and that row of weights.
  ;; `width` is a positive multiple of 16, and `rows` is positive. The biases follow the weights.
  (func (export "dense")
    (param $input i32) (param $width i32) (param $weights i32) (param $rows i32) (param $sums i32)
    (local $biases i32) (local $column i32) (local $x v128) (local $w v128) (local $total v128)
    (local.set $biases
      (i32.add (local.get $weights) (i32.mul (local.get $rows) (local.get $width))))
    (loop $each_row
      (local.set $total (v128.const i32x4 0 0 0 0))
      (local.set $column (i32.const 0))
      (loop $each_sixteen
        (local.set $x (v128.load (i32.add (local.get $input) (local.get $column))))
        (local.set $w (v128.load (i32.add (local.get $weights) (local.get $column))))
        (local.set $total
          (i32x4.add
            (local.get $total)
            (i32x4.add
              (i32x4.dot_i16x8_s
                (i16x8.extend_low_i8x16_u (local.get $x))
                (i16x8.extend_low_i8x16_s (local.get $w)))
              (i32x4.dot_i16x8_s
                (i16x8.extend_high_i8x16_u (local.get $x))
                (i16x8.extend_high_i8x16_s (local.get $w))))))
        (local.set $column (i32.add (local.get $column) (i32.const 16)))
        (br_if $each_sixteen (i32.lt_u (local.get $column) (local.get $width))))
      (i32.store
        (local.get $sums)
        (i32.add
          (i32.load (local.get $biases))
          (i32.add
            (i32.add
              (i32x4.extract_lane 0 (local.get $total)) (i32x4.extract_lane 1 (local.get $total)))
            (i32.add
              (i32x4.extract_lane 2 (local.get $total)) (i32x4.extract_lane 3 (local.get $total))))))
      (local.set $weights (i32.add (local.get $weights) (local.get $width)))
      (local.set $biases (i32.add (local.get $biases) (i32.const 4)))
      (local.set $sums (i32.add (local.get $sums) (i32.const 4)))
      (br_if $each_row (local.tee $rows (i32.sub (local.get $rows) (i32.const 1))))))

  ;; output[row] = sums[row] * scale, rounded half to even and held to 0..255, which is the ReLU.
  (func (export "activate")
    (param $sums i32) (param $rows i32) (param $scale f32) (param $output i32)
    (loop $each_row
      (i32.store8
        (local.get $output)
        (i32.trunc_sat_f32_u
          (f32.min
            (f32.const 255)
            (f32.nearest
              (f32.mul (f32.convert_i32_s (i32.load (local.get $sums))) (local.get $scale))))))
      (local.set $sums (i32.add (local.get $sums) (i32.const 4)))
      (local.set $output (i32.add (local.get $output) (i32.const 1)))
      (br_if $each_row (local.tee $rows (i32.sub (local.get $rows) (i32.const 1)))))))
