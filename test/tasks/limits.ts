import { DynArray } from 'readu';
import { expect, test } from 'vitest';
import { expectError } from '../support/database.js';
import { FAILURE, type Provide, stageFrom } from './support.js';

const MIB = 2 ** 20;

export function testSizeLimit(provide: Provide, limitMib: number): void {
  test('a transaction is refused at the write that takes it over the limit, and goes on without that write', async () => {
    const { session, file } = await stageFrom(provide, { durability: 'os' });
    const large = DynArray.fromBytes(Buffer.alloc(4 * MIB, 'x'));
    await file.write('STORED', large);
    const fill = async () => {
      for (let count = 0; count < limitMib / 4; count++) await file.write(count, large);
      await file.write(0, large);
      await expectError(file.write('MORE', large), 'RECORD_TOO_LARGE', /"MORE".*one transaction/);
      await expectError(file.writev('STORED', 2, 'y'), 'RECORD_TOO_LARGE');
      await expectError(
        file.update('MORE', () => large),
        'RECORD_TOO_LARGE',
      );
      expect([(await file.read('MORE')).status, (await file.readv('STORED', 2)).value]).toEqual(['missing', '']);
      await file.delete(0);
      await file.write(1, ['small']);
      await file.write('MORE', large);
      await file.clear();
      await file.writev('STORED', 2, 'y');
      throw FAILURE;
    };
    await expect(session.transaction(fill)).rejects.toBe(FAILURE);
  });
}
