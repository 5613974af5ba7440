;; The inner loop of FastCDC. JavaScript has no fast 64-bit integers, and runs
;; it several times slower. After a change, run `deno task generate`.
(module
  ;; Bytes 0 to 2047 are the gear table, 256 little-endian i64. The data follows.
  (import "env" "memory" (memory 1))

  ;; Rolls the hash over the bytes from $at to below $end: hash = 2 * hash + gear[byte].
  ;; Returns the address of the first byte after which the hash has none of
  ;; $mask's bits, or else $end, and the hash.
  (func (export "scan")
    (param $at i32) (param $end i32) (param $mask i64) (param $hash i64)
    (result i32 i64)
    (local $next i64)

    ;; Eight bytes a turn, up to the eight that have a match or the end.
    (block $near
      (loop $eight
        (br_if $near (i32.gt_u (i32.add (local.get $at) (i32.const 8)) (local.get $end)))
        (local.set $next (local.get $hash))
        (br_if $near (i64.eqz (i64.and (local.get $mask) (local.tee $next
          (i64.add (i64.shl (local.get $next) (i64.const 1))
            (i64.load (i32.shl (i32.load8_u offset=0 (local.get $at)) (i32.const 3))))))))
        (br_if $near (i64.eqz (i64.and (local.get $mask) (local.tee $next
          (i64.add (i64.shl (local.get $next) (i64.const 1))
            (i64.load (i32.shl (i32.load8_u offset=1 (local.get $at)) (i32.const 3))))))))
        (br_if $near (i64.eqz (i64.and (local.get $mask) (local.tee $next
          (i64.add (i64.shl (local.get $next) (i64.const 1))
            (i64.load (i32.shl (i32.load8_u offset=2 (local.get $at)) (i32.const 3))))))))
        (br_if $near (i64.eqz (i64.and (local.get $mask) (local.tee $next
          (i64.add (i64.shl (local.get $next) (i64.const 1))
            (i64.load (i32.shl (i32.load8_u offset=3 (local.get $at)) (i32.const 3))))))))
        (br_if $near (i64.eqz (i64.and (local.get $mask) (local.tee $next
          (i64.add (i64.shl (local.get $next) (i64.const 1))
            (i64.load (i32.shl (i32.load8_u offset=4 (local.get $at)) (i32.const 3))))))))
        (br_if $near (i64.eqz (i64.and (local.get $mask) (local.tee $next
          (i64.add (i64.shl (local.get $next) (i64.const 1))
            (i64.load (i32.shl (i32.load8_u offset=5 (local.get $at)) (i32.const 3))))))))
        (br_if $near (i64.eqz (i64.and (local.get $mask) (local.tee $next
          (i64.add (i64.shl (local.get $next) (i64.const 1))
            (i64.load (i32.shl (i32.load8_u offset=6 (local.get $at)) (i32.const 3))))))))
        (br_if $near (i64.eqz (i64.and (local.get $mask) (local.tee $next
          (i64.add (i64.shl (local.get $next) (i64.const 1))
            (i64.load (i32.shl (i32.load8_u offset=7 (local.get $at)) (i32.const 3))))))))
        (local.set $hash (local.get $next))
        (local.set $at (i32.add (local.get $at) (i32.const 8)))
        (br $eight)))

    (block $done
      (loop $one
        (br_if $done (i32.ge_u (local.get $at) (local.get $end)))
        (br_if $done (i64.eqz (i64.and (local.get $mask) (local.tee $hash
          (i64.add (i64.shl (local.get $hash) (i64.const 1))
            (i64.load (i32.shl (i32.load8_u (local.get $at)) (i32.const 3))))))))
        (local.set $at (i32.add (local.get $at) (i32.const 1)))
        (br $one)))
    (local.get $at)
    (local.get $hash)))
