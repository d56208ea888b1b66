const POLYNOMIAL = 0xedb88320;

/** The CRC-32 of two byte strings in a row, from that of each. Node's zlib does not offer this. */
export function combinedCrc(first: number, second: number, secondLength: number): number {
  // Appending n bytes multiplies a CRC by x^(8n). Bits are reversed: the top one stands for x^0.
  let shifted = first;
  let power = 0x0080_0000;
  for (let left = secondLength; left > 0; left = Math.floor(left / 2)) {
    if (left % 2 === 1) shifted = product(shifted, power);
    power = product(power, power);
  }
  return (shifted ^ second) >>> 0;
}

/** Of two polynomials, modulo that of CRC-32. */
function product(one: number, other: number): number {
  let sum = 0;
  let term = other;
  for (let bit = 31; bit >= 0; bit--) {
    if ((one >>> bit) & 1) sum ^= term;
    term = (term >>> 1) ^ (term & 1 ? POLYNOMIAL : 0);
  }
  return sum;
}
